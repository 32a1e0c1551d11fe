import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.FutureTask;

/** The JDK's side: FutureTask, and a fixed pool of two threads. */
public final class JdkPeer {
  /** Long enough for the optimising compiler to finish and for the heap to grow. */
  private static final long WARM_UP_NANOS = 600_000_000;

  private static long createRunGet(int size) throws Exception {
    long sum = 0;
    for (int i = 0; i < size; i++) {
      long value = i;
      FutureTask<Long> task = new FutureTask<>(() -> value);
      task.run();
      sum += task.get();
    }
    return sum;
  }

  private static long submitGet(ExecutorService pool, int size) throws Exception {
    long sum = 0;
    for (int i = 0; i < size; i++) {
      long value = i;
      sum += pool.submit(() -> value).get();
    }
    return sum;
  }

  private static long submitMany(ExecutorService pool, int size) throws Exception {
    List<Future<Long>> futures = new ArrayList<>(size);
    for (int i = 0; i < size; i++) {
      long value = i;
      futures.add(pool.submit(() -> value));
    }
    long sum = 0;
    for (Future<Long> future : futures) {
      sum += future.get();
    }
    return sum;
  }

  private static void runChecked(Callable<Long> batch, long size) throws Exception {
    if (batch.call() != size * (size - 1) / 2) {
      throw new IllegalStateException("the results do not add up");
    }
  }

  private static void measure(Callable<Long> batch, int size, int batches) throws Exception {
    long warmUpStart = System.nanoTime();
    while (System.nanoTime() - warmUpStart < WARM_UP_NANOS) {
      runChecked(batch, size);
    }
    long start = System.nanoTime();
    for (int i = 0; i < batches; i++) {
      runChecked(batch, size);
    }
    double nanos = (System.nanoTime() - start) / ((double) size * batches);
    System.out.println("{\"ns\": " + nanos + "}");
  }

  public static void main(String[] args) throws Exception {
    if (args.length != 3) {
      throw new IllegalArgumentException("usage: WORKLOAD SIZE BATCHES");
    }
    int size = Integer.parseInt(args[1]);
    ExecutorService pool = Executors.newFixedThreadPool(2);
    try {
      Callable<Long> batch =
          switch (args[0]) {
            case "create_run_get" -> () -> createRunGet(size);
            case "submit_get" -> () -> submitGet(pool, size);
            case "submit_many" -> () -> submitMany(pool, size);
            default -> throw new IllegalArgumentException("unknown workload " + args[0]);
          };
      measure(batch, size, Integer.parseInt(args[2]));
    } finally {
      pool.shutdown();
    }
  }
}
