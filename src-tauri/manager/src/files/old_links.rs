//! Earlier releases held workers to their quotas with symbolic links among the databases, to sparse files outside the profile.
//! A run that was killed left them there, and the engine would count each as a database as large as the disk.

use std::fs;
use std::path::Path;

use super::{DATABASES, Files, children};

impl Files {
    pub fn remove_old_links(&self) {
        let is_ours =
            |link: &Path| link.read_link().is_ok_and(|to| to.extension().is_some_and(|it| it == "ballast"));
        for origin in children(&self.profile.join(DATABASES)) {
            let removed =
                children(&origin).filter(|link| is_ours(link) && fs::remove_file(link).is_ok()).count();
            if removed > 0 {
                // This fails, as it should, unless the links were all that the folder held.
                let _ = fs::remove_dir(origin);
            }
        }
    }
}
