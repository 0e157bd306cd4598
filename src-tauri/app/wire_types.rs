//! Writes `ui/wire`: the TypeScript side of every type that crosses between Rust and a script.

use std::fs;
use std::path::Path;

use ts_rs::{Config, TS};

fn contents(folder: &Path) -> Vec<(std::ffi::OsString, String)> {
    let read = |entry: fs::DirEntry| (entry.file_name(), fs::read_to_string(entry.path()).unwrap());
    let mut files: Vec<_> = fs::read_dir(folder).unwrap().flatten().map(read).collect();
    files.sort();
    files
}

#[test]
fn the_typescript_types_are_current() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("ui/wire");
    let fresh = tempfile::tempdir().unwrap();
    let config = Config::new().with_out_dir(fresh.path()).with_large_int("number");
    for export in [
        larder_manager::PageMessage::export_all,
        larder_manager::PageNotice::export_all,
        larder_manager::Errand::export_all,
        larder_storage::Loss::export_all,
        larder_storage::SiteReport::export_all,
        larder_storage::SiteDetail::export_all,
        larder_storage::Overview::export_all,
        larder_storage::Activity::export_all,
        larder_storage::Plan::export_all,
        larder_manager::Doomed::export_all,
        larder_manager::contents::Listing::export_all,
        larder_manager::contents::SiteList::export_all,
        larder_manager::Summary::export_all,
        larder_manager::archive::Exported::export_all,
        crate::instance::requests::Request::export_all,
        crate::browser::Action::export_all,
        crate::browser::Report::export_all,
        crate::browser::Update::export_all,
    ] {
        export(&config).unwrap();
    }

    let wanted = contents(fresh.path());
    if contents(&folder) != wanted {
        for (name, text) in wanted {
            fs::write(folder.join(name), text).unwrap();
        }
        panic!("ui/wire was out of date and has been rewritten; commit it");
    }
}
