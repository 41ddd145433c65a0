//! Output files that appear whole or not at all.
//!
//! Bytes go to a hidden file beside the destination, which takes the destination's name only in [`Output::commit`].
//! An error, a panic or a terminating signal before then removes it and leaves an earlier file as it was.

use std::fmt::Display;
use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use tempfile::TempPath;

/// Linux gives up on a chain of symbolic links after as many.
const MAX_LINKS: usize = 40;

/// Replaces the file at `path` with `contents`.
pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> io::Result<()> {
    let mut output = Output::create(path)?;
    output.write_all(contents.as_ref())?;
    output.commit()
}

/// Whether `path` is one of the names of standard output.
pub fn is_stdout(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1"].iter().any(|name| path == Path::new(name))
}

/// Refuses to send a result to standard output when `--json` has taken it.
pub fn check_apart_from_json(path: &Path, json: bool) -> io::Result<()> {
    if json && is_stdout(path) {
        return Err(io::Error::other(
            "--json needs standard output for itself; name a file in place of `-`",
        ));
    }
    Ok(())
}

/// Refuses outputs that would overwrite an input or each other, under whatever names.
///
/// ```
/// use std::path::Path;
/// use hyperstep_formats::output::check_apart;
///
/// assert!(check_apart([Path::new("a.csv")], [Path::new("b.csv")]).is_ok());
/// assert!(check_apart([], [Path::new("b.csv"), Path::new("./b.csv")]).is_err());
/// ```
pub fn check_apart<'a>(
    inputs: impl IntoIterator<Item = &'a Path>,
    outputs: impl IntoIterator<Item = &'a Path>,
) -> io::Result<()> {
    let mut taken: Vec<_> =
        inputs.into_iter().map(|path| (Place::of_input(path), "the input", path)).collect();
    for path in outputs {
        let Some(place) = Place::of_output(path) else { continue };
        if let Some((_, role, other)) =
            taken.iter().find(|(used, ..)| used.as_ref() == Some(&place))
        {
            let cause = format!("it is also {role} {}; choose another name", other.display());
            return Err(cannot_write(path, io::Error::new(io::ErrorKind::InvalidInput, cause)));
        }
        taken.push((Some(place), "the output", path));
    }
    Ok(())
}

/// What a name stands for. Devices such as `/dev/null` are no place: any number of outputs may share them.
#[derive(PartialEq)]
enum Place {
    File { device: u64, inode: u64 },
    NotYetMade(PathBuf),
    StandardOutput,
}

impl Place {
    fn of_input(path: &Path) -> Option<Self> {
        if path == Path::new("-") {
            return Self::of_stream(io::stdin());
        }
        Self::of_file(&fs::metadata(path).ok()?)
    }

    fn of_output(path: &Path) -> Option<Self> {
        if is_stdout(path) {
            return Self::of_stream(io::stdout()).or(Some(Self::StandardOutput));
        }
        if let Ok(metadata) = fs::metadata(path) {
            return Self::of_file(&metadata);
        }
        let path = follow_links(path);
        Some(Self::NotYetMade(folder_of(&path).canonicalize().ok()?.join(path.file_name()?)))
    }

    fn of_stream(stream: impl AsFd) -> Option<Self> {
        Self::of_file(&File::from(stream.as_fd().try_clone_to_owned().ok()?).metadata().ok()?)
    }

    fn of_file(metadata: &fs::Metadata) -> Option<Self> {
        metadata.is_file().then(|| Self::File { device: metadata.dev(), inode: metadata.ino() })
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Starts each output that the user asked for. A bad path fails now, and not after a long run.
pub fn create_each<const N: usize>(
    paths: [&Option<PathBuf>; N],
    json: bool,
) -> io::Result<[Optional; N]> {
    let mut outputs = [const { Optional(None) }; N];
    for (output, path) in outputs.iter_mut().zip(paths) {
        if let Some(path) = path {
            check_apart_from_json(path, json)?;
            output.0 = Some(Output::create(path)?);
        }
    }
    Ok(outputs)
}

/// An output that the user may have asked for.
pub struct Optional(Option<Output>);

impl Optional {
    /// Writes the whole file, if it is wanted.
    pub fn save(self, text: impl Display) -> io::Result<()> {
        let Some(mut output) = self.0 else { return Ok(()) };
        write!(output, "{text}")?;
        output.commit()
    }
}

/// A buffered file that is being written. Its errors name the file; dropping it discards what was written.
#[must_use = "nothing is saved until `commit`"]
pub struct Output {
    path: PathBuf,
    file: BufWriter<File>,
    draft: Option<Draft>,
}

impl Output {
    /// Starts writing to `path`. Call this before a long run, so that a bad path fails early.
    ///
    /// Standard output (`-`), pipes and devices cannot be replaced, and receive the bytes as they come.
    pub fn create(path: &Path) -> io::Result<Self> {
        let (file, draft) = open(path).map_err(|cause| cannot_write(path, cause))?;
        Ok(Self { path: path.to_owned(), file: BufWriter::with_capacity(1 << 16, file), draft })
    }

    /// Puts the finished file in place.
    pub fn commit(mut self) -> io::Result<()> {
        self.flush()?;
        let Some(draft) = self.draft.take() else { return Ok(()) };
        // Some file systems report a full disk only now.
        let synced = self.file.get_ref().sync_all();
        synced.and_then(|()| draft.rename()).map_err(|cause| cannot_write(&self.path, cause))
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).map_err(|cause| cannot_write(&self.path, cause))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush().map_err(|cause| cannot_write(&self.path, cause))
    }
}

fn cannot_write(path: &Path, cause: io::Error) -> io::Error {
    let name = if is_stdout(path) { Path::new("standard output") } else { path };
    io::Error::new(cause.kind(), format!("cannot write {}: {cause}", name.display()))
}

fn open(path: &Path) -> io::Result<(File, Option<Draft>)> {
    if is_stdout(path) {
        return Ok((io::stdout().as_fd().try_clone_to_owned()?.into(), None));
    }
    let earlier = fs::metadata(path).ok();
    if let Some(earlier) = &earlier {
        // Opening also refuses a folder, and a file that the user has protected.
        let file = File::options().write(true).open(path)?;
        if !earlier.is_file() {
            return Ok((file, None));
        }
    }
    let (file, draft) = Draft::create(follow_links(path))?;
    if let Some(earlier) = earlier {
        // File systems without permissions refuse this, and lose nothing by it.
        let _ = file.set_permissions(earlier.permissions());
    }
    Ok((file, Some(draft)))
}

/// Where a write to `path` ends up, even if nothing is there yet.
fn follow_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(target) = fs::read_link(&path) else { break };
        path.pop();
        path.push(target);
    }
    path
}

/// The hidden files that exist now, for the signal handler to remove.
static DRAFTS: Mutex<Vec<TempPath>> = Mutex::new(Vec::new());

fn drafts() -> MutexGuard<'static, Vec<TempPath>> {
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An entry of [`DRAFTS`] and the name that it is to take.
struct Draft {
    hidden: PathBuf,
    destination: PathBuf,
}

impl Draft {
    fn create(destination: PathBuf) -> io::Result<(File, Self)> {
        static WATCH: Once = Once::new();
        WATCH.call_once(remove_drafts_on_signals);

        let folder = folder_of(&destination);
        if !folder.is_dir() {
            let message = format!("there is no folder {}", folder.display());
            return Err(io::Error::new(io::ErrorKind::NotFound, message));
        }
        let mut drafts = drafts();
        let (file, hidden) = tempfile::Builder::new()
            .prefix(".hyperstep-")
            .suffix(".partial")
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder)
            // The full message would name the hidden file.
            .map_err(|cause| io::Error::from(cause.kind()))?
            .into_parts();
        let draft = Self { hidden: hidden.to_path_buf(), destination };
        drafts.push(hidden);
        Ok((file, draft))
    }

    fn rename(self) -> io::Result<()> {
        fs::rename(&self.hidden, &self.destination)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        drafts().retain(|hidden| **hidden != *self.hidden);
    }
}

/// Without a handler only a hidden file could stay behind, so failing to install one is no error.
fn remove_drafts_on_signals() {
    let caught =
        [SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGXFSZ].into_iter().filter(|&s| !is_ignored(s));
    let Ok(mut signals) = Signals::new(caught) else { return };
    std::thread::spawn(move || {
        // Catching SIGXFSZ is enough to turn it into a failed write.
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            let mut drafts = drafts();
            drafts.clear();
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
}

/// `nohup` and shells ignore signals on our behalf, and that choice has to stand.
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with a null new action the call only fills it in.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current) == 0
            && current.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_abandoned_output_leaves_the_earlier_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        write(&path, "earlier").unwrap();
        let mut output = Output::create(&path).unwrap();
        output.write_all(&[0; 1 << 17]).unwrap();
        drop(output);
        assert_eq!(fs::read(&path).unwrap(), b"earlier");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn replacing_keeps_links_and_permissions() {
        let folder = tempfile::tempdir().unwrap();
        let (file, link) = (folder.path().join("file"), folder.path().join("link"));
        std::os::unix::fs::symlink("file", &link).unwrap();
        write(&link, "first").unwrap();
        fs::set_permissions(&file, Permissions::from_mode(0o640)).unwrap();
        write(&link, "second").unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read(&file).unwrap(), b"second");
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    }

    #[test]
    fn errors_name_the_file_and_the_cause() {
        let full = write(Path::new("/dev/full"), "x").unwrap_err();
        assert_eq!(full.kind(), io::ErrorKind::StorageFull);
        assert!(full.to_string().starts_with("cannot write /dev/full: "));
        let missing = write(Path::new("no/such/out"), "x").unwrap_err();
        assert_eq!(missing.to_string(), "cannot write no/such/out: there is no folder no/such");
    }
}
