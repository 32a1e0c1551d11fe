//! The echo server and the file reads. The file's layout is that of common/block_file.hpp.

use std::io::{Result, SeekFrom, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};
use tokio::fs::File;
use tokio::io::{AsyncReadExt, AsyncSeekExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;

pub const SEQUENTIAL_BLOCK_SIZE: usize = 65536;
pub const SCATTERED_BLOCK_SIZE: usize = 4096;

/// The modes of echo/server.cpp.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Plain,
    Timed,
    Hogged,
}

impl Mode {
    pub fn parse(name: &str) -> Option<Self> {
        match name {
            "echo" => Some(Self::Plain),
            "timed_echo" => Some(Self::Timed),
            "hogged_echo" => Some(Self::Hogged),
            _ => None,
        }
    }
}

fn hold_worker_for(request: u8) {
    let (start, span) = (Instant::now(), Duration::from_millis(2));
    if request == b'B' {
        std::thread::sleep(span);
    }
    while request == b'C' && start.elapsed() < span {}
}

async fn echo(mut stream: TcpStream, buffer_size: usize, mode: Mode) -> Result<()> {
    stream.set_nodelay(true)?;
    let mut buffer = vec![0; buffer_size];
    loop {
        let size = match mode {
            Mode::Plain => stream.read(&mut buffer).await?,
            _ => timeout(Duration::from_secs(30), stream.read(&mut buffer)).await??,
        };
        if size == 0 {
            return Ok(());
        }
        if mode == Mode::Hogged {
            hold_worker_for(buffer[0]);
        }
        stream.write_all(&buffer[..size]).await?;
    }
}

pub async fn serve_echo(buffer_size: usize, mode: Mode) -> Result<()> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    println!("listening on {}", listener.local_addr()?);
    loop {
        let (stream, _) = listener.accept().await?;
        tokio::spawn(echo(stream, buffer_size, mode));
    }
}

/// A temporary file whose blocks begin and end with their own index.
pub struct BlockFile(PathBuf);

impl BlockFile {
    pub fn create(blocks: u64, block_size: usize) -> Self {
        let path = std::env::temp_dir().join(format!("cofuture-bench-{}", std::process::id()));
        let mut options = std::fs::File::options();
        let mut file = options.write(true).create_new(true).open(&path).unwrap();
        let mut block = vec![0; block_size];
        for index in 0..blocks {
            block[..8].copy_from_slice(&index.to_ne_bytes());
            block[block_size - 8..].copy_from_slice(&index.to_ne_bytes());
            file.write_all(&block).unwrap();
        }
        Self(path)
    }

    pub fn path(&self) -> PathBuf {
        self.0.clone()
    }
}

impl Drop for BlockFile {
    fn drop(&mut self) {
        std::fs::remove_file(&self.0).unwrap();
    }
}

async fn read_block(file: &mut File, block: &mut [u8], index: u64) -> u64 {
    file.read_exact(block).await.unwrap();
    let stamp = index.to_ne_bytes();
    assert!(block.starts_with(&stamp) && block.ends_with(&stamp));
    index
}

pub async fn read_in_order(path: PathBuf, blocks: u64) -> u64 {
    let mut file = File::open(path).await.unwrap();
    let mut block = vec![0; SEQUENTIAL_BLOCK_SIZE];
    let mut sum = 0;
    for index in 0..blocks {
        sum += read_block(&mut file, &mut block, index).await;
    }
    sum
}

/// Tokio's file has no positioned read, so each block takes a seek too.
pub async fn read_scattered(path: PathBuf, blocks: u64) -> u64 {
    let mut file = File::open(path).await.unwrap();
    let mut block = vec![0; SCATTERED_BLOCK_SIZE];
    let mut sum = 0;
    for index in (0..blocks).map(|i| i * 1_000_003 % blocks) {
        let offset = index * SCATTERED_BLOCK_SIZE as u64;
        file.seek(SeekFrom::Start(offset)).await.unwrap();
        sum += read_block(&mut file, &mut block, index).await;
    }
    sum
}
