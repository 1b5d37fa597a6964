fn main() -> std::process::ExitCode {
    mcxlint::command_line()
}
