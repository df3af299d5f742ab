//! Child processes, for which a thread's waits are logged.

use std::ffi::OsStr;
use std::ops::{Deref, DerefMut};
use std::os::unix::process::CommandExt as _;
use std::panic::Location;
use std::path::Path;
use std::process::{self, ChildStderr, ChildStdin, ChildStdout, ExitStatus, Output, Stdio};
use std::{fmt, io};

use crate::record::probe::{Object, Waiting, actors};

pub struct Command(process::Command);

pub struct Child {
    /// It has none of the pipes, since programs move those out of their fields.
    inner: process::Child,
    pub stdin: Option<ChildStdin>,
    pub stdout: Option<ChildStdout>,
    pub stderr: Option<ChildStderr>,
}

#[track_caller]
fn waiting<R>(wait: impl FnOnce() -> R) -> R {
    let line = Location::caller();
    actors::at_child(line, || Waiting::during(Object::Child, line, wait))
}

/// Defines methods that change the command and give it back.
macro_rules! setters {
    ($($visibility:vis fn $name:ident[$($generics:tt)*]($($argument:ident: $type:ty),*);)*) => {$(
        $visibility fn $name<$($generics)*>(&mut self, $($argument: $type),*) -> &mut Command {
            self.0.$name($($argument),*);
            self
        }
    )*};
}

impl Command {
    pub fn new<S: AsRef<OsStr>>(program: S) -> Self {
        Self(process::Command::new(program))
    }

    setters! {
        pub fn arg[S: AsRef<OsStr>](arg: S);
        pub fn args[I: IntoIterator<Item = S>, S: AsRef<OsStr>](args: I);
        pub fn env[K: AsRef<OsStr>, V: AsRef<OsStr>](key: K, val: V);
        pub fn envs[I: IntoIterator<Item = (K, V)>, K: AsRef<OsStr>, V: AsRef<OsStr>](vars: I);
        pub fn env_remove[K: AsRef<OsStr>](key: K);
        pub fn env_clear[]();
        pub fn current_dir[P: AsRef<Path>](dir: P);
        pub fn stdin[T: Into<Stdio>](cfg: T);
        pub fn stdout[T: Into<Stdio>](cfg: T);
        pub fn stderr[T: Into<Stdio>](cfg: T);
    }

    pub fn spawn(&mut self) -> io::Result<Child> {
        let mut inner = self.0.spawn()?;
        let (stdin, stdout, stderr) =
            (inner.stdin.take(), inner.stdout.take(), inner.stderr.take());
        Ok(Child { inner, stdin, stdout, stderr })
    }

    #[track_caller]
    pub fn output(&mut self) -> io::Result<Output> {
        waiting(|| self.0.output())
    }

    #[track_caller]
    pub fn status(&mut self) -> io::Result<ExitStatus> {
        waiting(|| self.0.status())
    }

    #[must_use]
    pub fn get_program(&self) -> &OsStr {
        self.0.get_program()
    }

    pub fn get_args(&self) -> process::CommandArgs<'_> {
        self.0.get_args()
    }

    pub fn get_envs(&self) -> process::CommandEnvs<'_> {
        self.0.get_envs()
    }

    #[must_use]
    pub fn get_current_dir(&self) -> Option<&Path> {
        self.0.get_current_dir()
    }
}

/// For the methods that a later std adds.
impl Deref for Command {
    type Target = process::Command;

    fn deref(&self) -> &process::Command {
        &self.0
    }
}

impl DerefMut for Command {
    fn deref_mut(&mut self) -> &mut process::Command {
        &mut self.0
    }
}

/// Std's own is sealed.
#[allow(unsafe_code)]
pub trait CommandExt {
    fn uid(&mut self, id: u32) -> &mut Command;
    fn gid(&mut self, id: u32) -> &mut Command;
    fn arg0<S: AsRef<OsStr>>(&mut self, arg: S) -> &mut Command;
    fn process_group(&mut self, pgroup: i32) -> &mut Command;
    #[must_use]
    fn exec(&mut self) -> io::Error;

    /// # Safety
    ///
    /// As for std's: `f` runs after a `fork`.
    unsafe fn pre_exec<F>(&mut self, f: F) -> &mut Command
    where
        F: FnMut() -> io::Result<()> + Send + Sync + 'static;

    /// Std's may be called without `unsafe` before the edition of 2024, and so may this.
    #[deprecated = "should be unsafe, use `pre_exec` instead"]
    fn before_exec<F>(&mut self, f: F) -> &mut Command
    where
        F: FnMut() -> io::Result<()> + Send + Sync + 'static,
    {
        // SAFETY: this is what std's does, and its caller answers for `f`.
        unsafe { self.pre_exec(f) }
    }
}

#[allow(unsafe_code)]
impl CommandExt for Command {
    setters! {
        fn uid[](id: u32);
        fn gid[](id: u32);
        fn arg0[S: AsRef<OsStr>](arg: S);
        fn process_group[](pgroup: i32);
    }

    fn exec(&mut self) -> io::Error {
        self.0.exec()
    }

    unsafe fn pre_exec<F>(&mut self, f: F) -> &mut Command
    where
        F: FnMut() -> io::Result<()> + Send + Sync + 'static,
    {
        // SAFETY: the caller's promise is passed on.
        unsafe { self.0.pre_exec(f) };
        self
    }
}

impl Child {
    pub fn kill(&mut self) -> io::Result<()> {
        self.inner.kill()
    }

    #[must_use]
    pub fn id(&self) -> u32 {
        self.inner.id()
    }

    #[track_caller]
    pub fn wait(&mut self) -> io::Result<ExitStatus> {
        drop(self.stdin.take());
        waiting(|| self.inner.wait())
    }

    pub fn try_wait(&mut self) -> io::Result<Option<ExitStatus>> {
        self.inner.try_wait()
    }

    #[track_caller]
    pub fn wait_with_output(self) -> io::Result<Output> {
        let Self { mut inner, stdin, stdout, stderr } = self;
        (inner.stdin, inner.stdout, inner.stderr) = (stdin, stdout, stderr);
        waiting(|| inner.wait_with_output())
    }
}

impl fmt::Debug for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for Child {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Child")
            .field("stdin", &self.stdin)
            .field("stdout", &self.stdout)
            .field("stderr", &self.stderr)
            .finish_non_exhaustive()
    }
}
