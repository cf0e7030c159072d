use hopline_protocols::AuthAlgorithm::{self, *};
use hopline_protocols::{RipAuth, Secret};

use super::*;

const KEY: &str = "open sesame";
const DIGESTS: [AuthAlgorithm; 5] = [Md5, HmacSha1, HmacSha256, HmacSha384, HmacSha512];

fn config(algorithm: AuthAlgorithm, key_id: u8, key: &str) -> RipConfig {
    let auth = RipAuth { algorithm, key_id, key: Secret(key.into()) };
    RipConfig { auth: Some(auth), ..RipConfig::default() }
}

/// The responses of a router at A that exports `TARGET` and more, and whose clock reads `seconds`.
fn signed(config: RipConfig, seconds: u32) -> Vec<Datagram> {
    let at_a = hopline_protocols::Interface { addresses: vec![net("10.0.1.2/24")], ..port(1) };
    let mut sender = Probe::new(Rip::new(config, 1, seconds), [at_a]);
    sender.take_sent();
    sender.export([net(TARGET)].into_iter().chain(networks(30)));
    sender.wait(100 * MS);
    sender.take_sent().into_iter().map(|(_, sent)| sent).collect()
}

#[test]
fn only_the_same_algorithm_and_key_are_accepted() {
    for algorithm in DIGESTS.into_iter().chain([Password]) {
        let mut router = router(config(algorithm, 1, KEY));
        let other = if algorithm == Md5 { HmacSha1 } else { Md5 };
        for (theirs, reason) in [
            (RipConfig::default(), "missing_authentication"),
            (config(algorithm, 1, "open barley"), "wrong_key"),
            (config(other, 1, KEY), "wrong_authentication_type"),
        ] {
            assert_eq!(router.receive(&signed(theirs, 0)[0]), Err(reason));
        }
        assert_eq!(router.routes.len(), 0);
        for datagram in signed(config(algorithm, 1, KEY), 0) {
            assert!(datagram.payload.len() <= 512);
            router.receive(&datagram).unwrap();
        }
        assert_eq!(router.routes.len(), 31);
    }
}

/// 5.2.
#[test]
fn an_authenticated_packet_is_dropped_when_no_key_is_set() {
    let mut router = router(RipConfig::default());
    let datagram = &signed(config(Password, 1, KEY), 0)[0];
    assert_eq!(router.receive(datagram), Err("unexpected_authentication"));
}

#[test]
fn an_unsigned_request_is_answered_only_once_its_sender_has_shown_the_key() {
    let mut router = router(config(Password, 1, KEY));
    let request = datagram(A, PORT, packet(Command::Request, &[Entry::WHOLE_TABLE]).emit());
    assert_eq!(router.receive(&request), Err("missing_authentication"));
    assert_eq!(router.take_sent(), []);
    let response = &signed(config(Password, 1, KEY), 0)[0];
    for is_answered in [true, false] {
        router.receive(response).unwrap();
        assert_eq!(router.take_sent().iter().any(|sent| sent.1.destination == ip(A)), is_answered);
    }
}

#[test]
fn a_digest_covers_every_byte_and_its_key_id_must_match() {
    for algorithm in DIGESTS {
        let mut router = router(config(algorithm, 1, KEY));
        assert_eq!(router.receive(&signed(config(algorithm, 2, KEY), 0)[0]), Err("wrong_key_id"));
        let good = signed(config(algorithm, 1, KEY), 0).pop().unwrap();
        for at in 0..good.payload.len() {
            let mut altered = good.clone();
            altered.payload[at] ^= 0x10;
            assert!(router.receive(&altered).is_err(), "byte {at} under {algorithm:?}");
        }
    }
}

/// RFC 2082, 3.2.2, and RFC 4822, 2.3.2.
#[test]
fn an_older_sequence_number_is_a_replay() {
    for algorithm in DIGESTS {
        let mut router = router(config(algorithm, 1, KEY));
        let mut receive = |seconds| router.receive(&signed(config(algorithm, 1, KEY), seconds)[0]);
        assert_eq!([50, 50, 49, 51].map(&mut receive), [Ok(()), Ok(()), Err("replayed"), Ok(())]);
    }
}

#[test]
fn no_key_reaches_the_log_or_debug_output() {
    let mut router = router(config(Password, 1, KEY));
    router.receive(&signed(config(Password, 1, "open barley"), 0)[0]).unwrap_err();
    let seen = format!("{} {:?}", crate::log::take(), router.core);
    assert!(seen.contains("wrong_key") && seen.contains("<hidden>"));
    let as_numbers = format!("{:?}", b"open").replace(['[', ']'], "");
    assert!(!seen.contains("open") && !seen.contains(&as_numbers));
}
