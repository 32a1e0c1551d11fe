//! The workloads that stay inside the process.

use std::future::Future;
use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;
use tokio::runtime::Runtime;
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};

pub fn submit_get(runtime: &Runtime, size: u64) -> u64 {
    (0..size)
        .map(|i| runtime.block_on(runtime.spawn_blocking(move || i)).unwrap())
        .sum()
}

pub async fn spawn_await(size: u64) -> u64 {
    let mut sum = 0;
    for i in 0..size {
        sum += tokio::spawn(async move { i }).await.unwrap();
    }
    sum
}

pub async fn spawn_many(size: u64) -> u64 {
    let handles: Vec<_> = (0..size).map(|i| tokio::spawn(async move { i })).collect();
    let mut sum = 0;
    for handle in handles {
        sum += handle.await.unwrap();
    }
    sum
}

pub async fn channel(size: u64) -> u64 {
    let (sender, mut receiver) = mpsc::channel(1024);
    let producer = tokio::spawn(async move {
        for i in 0..size {
            sender.send(i).await.unwrap();
        }
    });
    let mut sum = 0;
    while let Some(item) = receiver.recv().await {
        sum += item;
    }
    producer.await.unwrap();
    sum
}

const DEPTH_OF_AWAITS: u32 = 8;
static ASLEEP: AtomicU64 = AtomicU64::new(0);

/// A recursion needs a box for each level, as our coroutines need a frame.
fn sleep_deep(depth: u32) -> Pin<Box<dyn Future<Output = u32> + Send>> {
    Box::pin(async move {
        if depth == 0 {
            ASLEEP.fetch_add(1, Ordering::Relaxed);
            sleep(Duration::from_secs(3600)).await;
            return 0;
        }
        1 + sleep_deep(depth - 1).await
    })
}

pub async fn cancel_deep(size: u64) -> u64 {
    ASLEEP.store(0, Ordering::Relaxed);
    let spawn = |_| tokio::spawn(sleep_deep(DEPTH_OF_AWAITS));
    let handles: Vec<_> = (0..size).map(spawn).collect();
    while ASLEEP.load(Ordering::Relaxed) < size {
        tokio::task::yield_now().await;
    }
    handles.iter().for_each(|handle| handle.abort());
    let mut sum = 0;
    for (i, handle) in (0..).zip(handles) {
        assert!(handle.await.is_err());
        sum += i;
    }
    sum
}

pub async fn timeout_deep(size: u64) -> u64 {
    let time_out = |i| async move {
        let limited = timeout(Duration::from_millis(1), sleep_deep(DEPTH_OF_AWAITS));
        assert!(limited.await.is_err());
        i
    };
    let handles: Vec<_> = (0..size).map(|i| tokio::spawn(time_out(i))).collect();
    let mut sum = 0;
    for handle in handles {
        sum += handle.await.unwrap();
    }
    sum
}

fn resident_bytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let mut words = status
        .split_whitespace()
        .skip_while(|word| *word != "VmRSS:");
    words.nth(1).unwrap().parse::<f64>().unwrap() * 1024.0
}

pub async fn bytes_per_sleeper(size: u64) -> f64 {
    static STARTED: AtomicU64 = AtomicU64::new(0);
    let sleeper = || async {
        STARTED.fetch_add(1, Ordering::Relaxed);
        sleep(Duration::from_secs(3600)).await;
    };
    let before = resident_bytes();
    let handles: Vec<_> = (0..size).map(|_| tokio::spawn(sleeper())).collect();
    while STARTED.load(Ordering::Relaxed) < size {
        sleep(Duration::from_millis(1)).await;
    }
    let grown = resident_bytes() - before;
    assert!(!handles.iter().any(|handle| handle.is_finished()));
    grown / size as f64
}
