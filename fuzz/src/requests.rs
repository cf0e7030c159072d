//! Requests on the control socket.

use hopline_controlplane::api::{Request, RouteQuery, StaticTarget, TapFilter, decode_request};

pub(crate) fn run(body: &[u8]) -> bool {
    let Ok(request) = decode_request(body) else { return false };
    let again = encode(body[0], &request);
    assert!(again.len() <= body.len());
    assert_eq!(encode(body[0], &decode_request(&again).expect("it was just read")), again);
    true
}

fn encode(version: u8, request: &Request) -> Vec<u8> {
    postcard::to_extend(request, vec![version]).expect("a vector takes any request")
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let version = (0..=u8::MAX).find(|&v| decode_request(&encode(v, &Request::Status)).is_ok());
    let prefix = "10.9.0.0/16".parse().expect("a prefix");
    let targets = vec![
        StaticTarget::Via(vec![[10, 0, 1, 2].into()]),
        StaticTarget::Interface("eth0".to_owned()),
    ];
    let requests = [
        Request::Events { after: 7 },
        Request::Routes { query: RouteQuery::default(), from: Some(prefix) },
        Request::Lookup([10, 9, 0, 1].into()),
        Request::Stage(vec![(prefix, Some(1)), (prefix, None)]),
        Request::Apply { targets, bulk: true },
        Request::Reload(Box::default()),
        Request::Tap(TapFilter::default()),
    ];
    requests.iter().map(|request| encode(version.expect("one is ours"), request)).collect()
}
