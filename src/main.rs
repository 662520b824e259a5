//! The program. A delivery agent starts it for each message, so on x86-64 with glibc it does without libm and
//! libgcc_s: loading them would take a tenth of a run.

fn main() -> std::process::ExitCode {
    spamlsh::run_program()
}

#[cfg(all(target_os = "linux", target_env = "gnu", target_arch = "x86_64"))]
mod fewer_libraries {
    // The unwinder, in place of libgcc_s. All of it, so that the two are never mixed.
    #[link(name = "gcc_eh", kind = "static", modifiers = "+whole-archive,-bundle")]
    unsafe extern "C" {}

    // SAFETY: these two have the signatures and the meaning of the C functions that they replace.
    #[unsafe(no_mangle)]
    extern "C" fn exp(x: f64) -> f64 {
        libm::exp(x)
    }

    #[unsafe(no_mangle)]
    extern "C" fn pow(x: f64, y: f64) -> f64 {
        libm::pow(x, y)
    }
}
