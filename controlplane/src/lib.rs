//! The RIB, ARP, ICMP and the control socket.
