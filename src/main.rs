fn main() -> std::process::ExitCode {
    epiterm::command_line(std::env::args_os())
}
