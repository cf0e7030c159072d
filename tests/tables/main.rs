//! Routing tables from the outside: changing, loading, listing and watching them.

mod bench;
mod changes;
mod files;
mod fork;
mod listing;
mod loading;
mod offline;
mod top;
