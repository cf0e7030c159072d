//! Finds generic netlink's families, whose numbers are given out at boot.

use std::ffi::CStr;
use std::io;

use netlink_packet_core::NLM_F_ACK;

use super::{Attributes, Message, Request, Socket, u16_at};

pub(crate) struct Family {
    pub(crate) id: u16,
    /// The groups on which it sends notifications.
    groups: Vec<(String, u32)>,
}

impl Family {
    /// `None` if this kernel lacks the family.
    pub(crate) fn find(socket: &mut Socket, name: &CStr) -> io::Result<Option<Family>> {
        let header = [libc::CTRL_CMD_GETFAMILY as u8, 1, 0, 0];
        let request = Request::new(libc::GENL_ID_CTRL as u16, NLM_F_ACK, &header)
            .with(libc::CTRL_ATTR_FAMILY_NAME as u16, name.to_bytes_with_nul());
        match socket.collect(request, Family::parse) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            found => Ok(found?.pop()),
        }
    }

    pub(crate) fn group(&self, name: &str) -> Option<u32> {
        self.groups.iter().find(|(found, _)| found == name).map(|&(_, id)| id)
    }

    fn parse(message: Message<'_>) -> Option<Family> {
        let (_, attributes) = message.split::<4>()?;
        let groups = attributes.nested(libc::CTRL_ATTR_MCAST_GROUPS as u16).iter();
        let groups = groups.map(|(_, group)| Attributes(group)).filter_map(|group| {
            let name = group.text(libc::CTRL_ATTR_MCAST_GRP_NAME as u16)?;
            Some((name, group.u32(libc::CTRL_ATTR_MCAST_GRP_ID as u16)?))
        });
        let id = u16_at(attributes.get(libc::CTRL_ATTR_FAMILY_ID as u16)?, 0)?;
        Some(Family { id, groups: groups.collect() })
    }
}
