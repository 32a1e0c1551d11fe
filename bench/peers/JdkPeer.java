import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.FutureTask;

/** The JDK's side: FutureTask, a fixed pool of two threads, and virtual threads. */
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

  /** By reflection, so that this file also compiles on a JDK that lacks them. */
  private static ExecutorService virtualThreads() throws Exception {
    System.setProperty("jdk.virtualThreadScheduler.parallelism", "2");
    if (Runtime.version().feature() < 21) {
      System.err.println("virtual threads need JDK 21");
      System.exit(77);
    }
    return (ExecutorService)
        Executors.class.getMethod("newVirtualThreadPerTaskExecutor").invoke(null);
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
    ExecutorService pool =
        args[0].startsWith("spawn_") ? virtualThreads() : Executors.newFixedThreadPool(2);
    try {
      Callable<Long> batch =
          switch (args[0]) {
            case "create_run_get" -> () -> createRunGet(size);
            case "submit_get" -> () -> submitGet(pool, size);
            case "submit_many" -> () -> submitMany(pool, size);
            case "spawn_await" -> () -> pool.submit(() -> submitGet(pool, size)).get();
            case "spawn_many" -> () -> pool.submit(() -> submitMany(pool, size)).get();
            default -> throw new IllegalArgumentException("unknown workload " + args[0]);
          };
      measure(batch, size, Integer.parseInt(args[2]));
    } finally {
      pool.shutdown();
    }
  }
}
