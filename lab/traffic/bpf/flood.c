/* Keeps a few frames circling on a private veth pair and copies them to a port at a set rate,
 * until a deadline. A copy made here costs a fraction of a frame sent through a socket.
 */
#include "probe.h"

/* After a pause, make up for at most this much of it. */
#define CATCH_UP_NS 1000000

const volatile struct {
	__u64 deadline_ns;
	__u64 gap_ns;
} settings;

struct {
	__u64 sent;
	__u64 due_ns;
} state;

/* The port, then the two ends of the pair. */
struct {
	__uint(type, BPF_MAP_TYPE_DEVMAP);
	__uint(max_entries, 3);
	__type(key, __u32);
	__type(value, __u32);
} ports SEC(".maps");

SEC("xdp")
int flood(struct xdp_md *ctx)
{
	__u64 now = bpf_ktime_get_ns();

	if (!parse_probe(ctx) || now > settings.deadline_ns)
		return XDP_DROP;
	if (now < state.due_ns)
		return XDP_TX;
	if (now - state.due_ns > CATCH_UP_NS)
		state.due_ns = now - CATCH_UP_NS;
	state.due_ns += settings.gap_ns;
	state.sent++;
	return bpf_redirect_map(&ports, 0, BPF_F_BROADCAST | BPF_F_EXCLUDE_INGRESS);
}

char LICENSE[] SEC("license") = "Dual MIT/GPL";
