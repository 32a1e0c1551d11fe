"""The code behind scripts/bench.

workloads lists what is compared, programs builds it, probes takes one sample of one side,
rounds alternates the sides, and report and chart present the outcome.
"""
