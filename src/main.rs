//! The `lgf` command.

fn main() -> std::process::ExitCode {
    lgf::main()
}
