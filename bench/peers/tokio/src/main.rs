//! Tokio's side. Usage: `WORKLOAD SIZE BATCHES`, or `MODE WORKERS BUFFER_BYTES` for a server.

mod io;
mod tasks;

use std::future::Future;
use std::time::Instant;
use tokio::runtime::{Builder, Runtime};

fn start_runtime(workers: usize) -> Runtime {
    let mut builder = Builder::new_multi_thread();
    builder
        .worker_threads(workers)
        .enable_all()
        .build()
        .unwrap()
}

/// `block_on` alone would poll on the calling thread, and pay a wake-up for every await.
fn on_worker<T: Send + 'static>(
    runtime: &Runtime,
    task: impl Future<Output = T> + Send + 'static,
) -> T {
    runtime.block_on(runtime.spawn(task)).unwrap()
}

/// Times `batch`, whose operation `i` yields `i`, after one run to warm up.
fn measure(size: u64, batches: u64, batch: impl Fn() -> u64) {
    let run_checked = || assert_eq!(batch(), size * (size - 1) / 2, "the results do not add up");
    run_checked();
    let start = Instant::now();
    for _ in 0..batches {
        run_checked();
    }
    let nanos = start.elapsed().as_nanos() as f64 / (size * batches) as f64;
    println!("{{\"ns\": {nanos}}}");
}

fn run_workload(workload: &str, size: u64, batches: u64) {
    let runtime = &start_runtime(2);
    let measure = |batch: &dyn Fn() -> u64| measure(size, batches, batch);
    match workload {
        "submit_get" => measure(&|| tasks::submit_get(runtime, size)),
        "spawn_await" => measure(&|| on_worker(runtime, tasks::spawn_await(size))),
        "spawn_many" => measure(&|| on_worker(runtime, tasks::spawn_many(size))),
        "channel" => measure(&|| on_worker(runtime, tasks::channel(size))),
        "cancel_deep" => measure(&|| on_worker(runtime, tasks::cancel_deep(size))),
        "timeout_deep" => measure(&|| on_worker(runtime, tasks::timeout_deep(size))),
        "sleeping_memory" => {
            let bytes = on_worker(runtime, tasks::bytes_per_sleeper(size));
            println!("{{\"bytes\": {bytes}}}");
        }
        "file_read" => {
            let file = io::BlockFile::create(size, io::SEQUENTIAL_BLOCK_SIZE);
            measure(&|| on_worker(runtime, io::read_in_order(file.path(), size)));
        }
        "file_read_at" => {
            let file = io::BlockFile::create(size, io::SCATTERED_BLOCK_SIZE);
            measure(&|| on_worker(runtime, io::read_scattered(file.path(), size)));
        }
        _ => panic!("unknown workload {workload}"),
    }
}

fn main() {
    let args: Vec<String> = std::env::args().collect();
    assert_eq!(args.len(), 4, "usage: WORKLOAD SIZE BATCHES");
    let number = |index: usize| args[index].parse::<u64>().expect("expected a whole number");
    if let Some(mode) = io::Mode::parse(&args[1]) {
        let runtime = start_runtime(number(2) as usize);
        on_worker(&runtime, io::serve_echo(number(3) as usize, mode)).unwrap();
    } else {
        run_workload(&args[1], number(2), number(3));
    }
}
