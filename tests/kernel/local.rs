//! Programs on a router use the network as on any host.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::thread;

use hopline_harness::*;

in_both_modes!(tcp_udp_and_ping_work_to_and_from_a_distant_router);
fn tcp_udp_and_ping_work_to_and_from_a_distant_router(mode: Mode) {
    let bed = Bed::diamond(mode);
    let (h1, r4) = (bed.node("h1"), bed.node("r4"));
    assert_eq!(wait_for_ping(r4, bed.address("h1")), 62);
    let hops = traceroute(r4, bed.address("h1"));
    assert_eq!(hops, ["10.0.4.2", "10.0.2.1", "10.0.1.11"]);
    // The second address is on a port other than the one that the packets arrive on.
    for address in ["10.0.4.4:7", "10.0.6.4:7"] {
        echo_over_tcp(h1, r4, address.parse().unwrap());
        echo_over_udp(h1, r4, address.parse().unwrap());
    }
    echo_over_tcp(r4, h1, "10.0.1.11:7".parse().unwrap());
}

#[test]
fn an_address_on_loopback_is_the_routers_own() {
    require_root!();
    let bed = Bed::one_router(Mode::AfXdp);
    bed.node("r1").ip("addr add 10.255.0.1/32 dev lo").unwrap();
    assert_eq!(wait_for_ping(bed.node("h1"), "10.255.0.1"), 64);
    echo_over_tcp(bed.node("h1"), bed.node("r1"), "10.255.0.1:7".parse().unwrap());
}

fn echo_over_tcp(client: &Namespace, server: &Namespace, address: SocketAddr) {
    let listener = server.run(|| TcpListener::bind(address)).unwrap();
    let mut near = client.run(|| TcpStream::connect_timeout(&address, PATIENCE)).unwrap();
    let (mut far, _) = listener.accept().unwrap();
    let sent: Vec<u8> = (0..1 << 20).map(|n: u32| (n % 251) as u8).collect();
    let pass = |from: &mut TcpStream, to: &mut TcpStream| {
        to.set_read_timeout(Some(PATIENCE)).unwrap();
        from.set_write_timeout(Some(PATIENCE)).unwrap();
        let mut received = Vec::new();
        thread::scope(|scope| {
            scope.spawn(|| from.write_all(&sent).and_then(|()| from.shutdown(Shutdown::Write)));
            to.read_to_end(&mut received).unwrap();
        });
        assert!(received == sent, "the bytes changed on the way");
    };
    pass(&mut near, &mut far);
    pass(&mut far, &mut near);
}

fn echo_over_udp(client: &Namespace, server: &Namespace, address: SocketAddr) {
    let far = server.run(|| UdpSocket::bind(address)).unwrap();
    let near = client.run(|| UdpSocket::bind("0.0.0.0:0")).unwrap();
    near.set_read_timeout(Some(PATIENCE)).unwrap();
    far.set_read_timeout(Some(PATIENCE)).unwrap();
    // The larger one travels in fragments.
    for sent in [vec![1; 100], vec![2; 4000]] {
        let mut buffer = [0; 5000];
        near.send_to(&sent, address).unwrap();
        let (length, source) = far.recv_from(&mut buffer).unwrap();
        far.send_to(&buffer[..length], source).unwrap();
        buffer.fill(0);
        let length = near.recv(&mut buffer).unwrap();
        assert!(buffer[..length] == sent, "the datagram changed on the way");
    }
}
