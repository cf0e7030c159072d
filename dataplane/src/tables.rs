//! The data plane's tables, as the control plane's batches have left them.

use hopline_fib::TrieWriter;

use crate::batch::Batch;
use crate::snapshot::Snapshot;

#[derive(Default)]
pub(crate) struct Tables {
    writer: TrieWriter,
    pub(crate) snapshot: Snapshot,
}

impl Tables {
    pub(crate) fn apply(&mut self, batch: &Batch) {
        if batch.fresh {
            self.writer = TrieWriter::new();
            self.snapshot.clear_next_hops();
        }
        for (&id, next_hop) in &batch.next_hops {
            self.snapshot.set_next_hop(id, next_hop.clone());
        }
        if batch.fresh || !batch.routes.is_empty() {
            self.writer.insert_all(&batch.routes);
            self.snapshot.routes = self.writer.commit();
        }
        if let Some(setup) = &batch.setup {
            self.snapshot.set_ports(&setup.ports);
            self.snapshot.flow_seed = setup.flow_seed;
            self.snapshot.taps = setup.taps.as_slice().into();
        }
    }
}
