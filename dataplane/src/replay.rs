//! The way from the tables ring to the pipeline without sockets or threads, for fuzzing.

use hopline_shm::{Change, Corrupt};
use hopline_wire::PortId;

use crate::batch::Assembler;
use crate::pipeline::{Pipeline, Verdict};
use crate::tables::Tables;

pub struct Replay {
    assembler: Assembler,
    tables: Tables,
    pipeline: Pipeline,
}

impl Default for Replay {
    fn default() -> Replay {
        let (assembler, tables) = Default::default();
        Replay { assembler, tables, pipeline: Pipeline::new() }
    }
}

impl Replay {
    /// Takes a record as the table thread does, and returns whether it completed a batch.
    pub fn push(&mut self, record: Result<Change, Corrupt>) -> bool {
        self.assembler.push(record).inspect(|batch| self.tables.apply(batch)).is_some()
    }

    /// Whether a worker would forward this frame from its first port.
    pub fn forward(&mut self, frame: &mut [u8]) -> bool {
        let verdicts = self.pipeline.run(&self.tables.snapshot, PortId(0), &mut [frame]);
        matches!(verdicts, [Verdict::Forward { .. }])
    }
}
