//! Tables as people and their programs save them.

mod parquet;
mod text;
