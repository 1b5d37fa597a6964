//! Gives up what opening the sockets needed, before any traffic is read.

use std::path::Path;

use super::LiveError;

/// Who the process is to be.
#[derive(Clone, Copy, Default)]
pub struct Plan<'a> {
    /// What `--user` names.
    pub user: Option<&'a str>,
    /// A directory that the process must still write to. It is made if it is missing.
    pub directory: Option<&'a Path>,
}

/// Capabilities belong to each thread, so this must come before the first one is started.
#[cfg(target_os = "linux")]
pub fn drop_all(plan: Plan) -> Result<(), LiveError> {
    linux::drop_all(plan).map_err(LiveError::Privileges)
}

#[cfg(not(target_os = "linux"))]
pub fn drop_all(plan: Plan) -> Result<(), LiveError> {
    match plan.user {
        Some(_) => Err(LiveError::Privileges("--user needs Linux".to_owned())),
        None => Ok(()),
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use std::fs;
    use std::os::unix::fs::{MetadataExt, chown};

    use caps::{CapSet, Capability};
    use nix::unistd::{Gid, Uid, User, geteuid, setgid, setgroups, setuid};

    use super::Plan;

    const NOBODY: u32 = 65534;

    pub fn drop_all(plan: Plan) -> Result<(), String> {
        let account = match plan.user {
            Some(name) => Some(named_account(name)?),
            None => may_change_user().then(|| default_account(plan)),
        };
        if let Some((uid, gid)) = account.filter(|(uid, _)| *uid != geteuid()) {
            if let Some(directory) = plan.directory.filter(|path| !path.exists()) {
                // Whoever uses the directory next reports a failure, with its cause.
                let made = fs::create_dir_all(directory);
                let _ = made.and_then(|()| chown(directory, Some(uid.into()), Some(gid.into())));
            }
            setgroups(&[gid])
                .and_then(|()| setgid(gid))
                .and_then(|()| setuid(uid))
                .map_err(|error| format!("cannot become user {uid}: {}", error.desc()))?;
        }
        // The other sets can never exceed these two.
        for set in [CapSet::Permitted, CapSet::Inheritable] {
            caps::clear(None, set).map_err(|error| error.to_string())?;
        }
        nix::sys::prctl::set_no_new_privs().map_err(|error| error.to_string())
    }

    /// Root in a container may lack the capabilities, or have no other user mapped.
    fn may_change_user() -> bool {
        let has = |capability| caps::has_cap(None, CapSet::Effective, capability).unwrap_or(false);
        let is_alone = fs::read_to_string("/proc/self/uid_map")
            .is_ok_and(|map| map.split_whitespace().skip(2).eq(["1"]));
        geteuid().is_root()
            && has(Capability::CAP_SETUID)
            && has(Capability::CAP_SETGID)
            && !is_alone
    }

    fn named_account(name: &str) -> Result<(Uid, Gid), String> {
        let user = match name.parse() {
            Ok(number) => User::from_uid(Uid::from_raw(number)),
            Err(_) => User::from_name(name),
        };
        let user = user
            .ok()
            .flatten()
            .ok_or_else(|| format!("there is no user {name:?}"))?;
        Ok((user.uid, user.gid))
    }

    /// Whoever ran `sudo`, else the owner of the directory to write to, else nobody.
    fn default_account(plan: Plan) -> (Uid, Gid) {
        let number = |name| std::env::var(name).ok()?.parse().ok();
        let owner = || {
            let directory = std::path::absolute(plan.directory?).ok()?;
            let nearest = directory
                .ancestors()
                .find_map(|path| fs::metadata(path).ok())?;
            Some((nearest.uid(), nearest.gid()))
        };
        let caller = number("SUDO_UID")
            .filter(|uid| *uid != 0)
            .zip(number("SUDO_GID"));
        let (uid, gid) = caller.or_else(owner).unwrap_or((NOBODY, NOBODY));
        (Uid::from_raw(uid), Gid::from_raw(gid))
    }
}
