//! What the build script bundled from `ui/`.

use std::borrow::Cow;

use include_dir::{Dir, include_dir};
use tauri::utils::assets::{AssetKey, AssetsIter, CspHash};

static SHELL: Dir = include_dir!("$OUT_DIR/ui/shell");

pub struct Bundled;

impl tauri::Assets<tauri::Wry> for Bundled {
    fn get(&self, key: &AssetKey) -> Option<Cow<'_, [u8]>> {
        SHELL.get_file(key.as_ref().trim_start_matches('/')).map(|file| file.contents().into())
    }

    fn iter(&self) -> Box<AssetsIter<'_>> {
        Box::new(SHELL.files().map(|file| (file.path().to_string_lossy(), file.contents().into())))
    }

    fn csp_hashes(&self, _: &AssetKey) -> Box<dyn Iterator<Item = CspHash<'_>> + '_> {
        Box::new(std::iter::empty())
    }
}
