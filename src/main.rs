fn main() -> std::process::ExitCode {
    spamlsh::run_program()
}
