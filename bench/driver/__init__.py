"""The code behind scripts/bench.

workloads lists what is compared and programs builds it. in_process and servers take one sample of
one side, rounds alternates the sides, and report and chart present the outcome.
"""
