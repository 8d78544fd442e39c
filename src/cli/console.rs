//! Results go to standard output, and progress and warnings to standard error.

use std::io::{ErrorKind, Write};
use std::path::Path;

use crate::error::{Error, Result};

const STANDARD_OUTPUT: &str = "standard output";

/// Prints a line, and tells whether anyone still reads. A closed pipe is no error.
pub fn print_line(line: std::fmt::Arguments) -> Result<bool> {
    match writeln!(std::io::stdout(), "{line}") {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(false),
        other => other.map(|()| true).map_err(Error::io(Path::new(STANDARD_OUTPUT))),
    }
}

/// Finds out whether a file that standard output is redirected to has taken all that was printed.
pub fn sync_standard_output() -> Result<()> {
    #[cfg(unix)]
    if let Ok(copy) = std::os::fd::AsFd::as_fd(&std::io::stdout()).try_clone_to_owned() {
        crate::output::sync_and_close(copy.into())
            .map_err(Error::io(Path::new(STANDARD_OUTPUT)))?;
    }
    Ok(())
}

macro_rules! say {
    ($($line:tt)*) => {
        $crate::cli::console::print_line(format_args!($($line)*)).map(drop)
    };
}
pub(crate) use say;

/// Like `eprintln!`, but work goes on if the line cannot be written.
macro_rules! note {
    ($($line:tt)*) => {{
        use std::io::Write as _;
        let _ = std::io::stderr().write_all((format!($($line)*) + "\n").as_bytes());
    }};
}
pub(crate) use note;

pub fn duration(seconds: f64) -> String {
    match seconds {
        ..9.95 => format!("{seconds:.1} s"),
        ..120.0 => format!("{seconds:.0} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}
