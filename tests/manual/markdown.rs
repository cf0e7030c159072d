//! The manual's pages and their fenced blocks.

use std::fs;
use std::path::PathBuf;

use hopline_harness::repository;

pub(crate) struct Page {
    pub(crate) path: PathBuf,
    pub(crate) text: String,
}

impl Page {
    /// `name` starts at the root of the checkout.
    pub(crate) fn read(name: impl Into<PathBuf>) -> Page {
        let path = repository().join(name.into());
        let text = fs::read_to_string(&path).unwrap_or_else(|e| panic!("{}: {e}", path.display()));
        Page { path, text }
    }

    /// The README and each page under docs/.
    pub(crate) fn all() -> Vec<Page> {
        let docs = fs::read_dir(repository().join("docs")).unwrap().map(|e| e.unwrap().path());
        let docs = docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"));
        docs.chain(["README.md".into()]).map(Page::read).collect()
    }

    /// The content of each block in this language.
    pub(crate) fn blocks(&self, language: &str) -> Vec<&str> {
        let fenced = self.text.split("```").skip(1).step_by(2);
        fenced.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
    }

    /// What is outside the blocks.
    pub(crate) fn prose(&self) -> impl Iterator<Item = &str> {
        self.text.split("```").step_by(2)
    }
}
