//! The `stagewise` command.

fn main() -> std::process::ExitCode {
    stagewise::__private::main()
}
