//! Namespaces, routers and waiting for the end-to-end tests.
