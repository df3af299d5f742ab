//! The `cargo stagewise` command.

fn main() -> std::process::ExitCode {
    stagewise::__private::cargo_main()
}
