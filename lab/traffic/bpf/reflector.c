/* Sends each test frame back where it came from, until a deadline. */
#include "probe.h"

#define TTL 64
#define CLOCK_EVERY 64

const volatile struct {
	__u64 deadline_ns;
	/* If there are several, frames go to `first` plus a multiple of 256, not to their source. */
	__u32 first;
	__u32 destinations;
} settings;

struct {
	struct tally tally;
	__u64 expired;
} state;

static __always_inline __u16 fold(__u64 sum)
{
	sum = (sum & 0xffffffff) + (sum >> 32);
	sum = (sum & 0xffff) + (sum >> 16);
	sum = (sum & 0xffff) + (sum >> 16);
	return sum + (sum >> 16);
}

SEC("xdp")
int reflector(struct xdp_md *ctx)
{
	struct probe *probe = parse_probe(ctx);

	if (!probe)
		return XDP_PASS;

	__u16 *macs = (void *)probe;
	__be32 source = probe->ip.saddr;
	__u64 change = bpf_htons((TTL - probe->ip.ttl) << 8);
	__u64 number = count(ctx, &state.tally);

	if (number % CLOCK_EVERY == 0 && bpf_ktime_get_ns() > settings.deadline_ns)
		state.expired = 1;
	if (state.expired)
		return XDP_DROP;

	for (int i = 0; i < 3; i++) {
		__u16 word = macs[i];

		macs[i] = macs[i + 3];
		macs[i + 3] = word;
	}
	probe->ip.saddr = probe->ip.daddr;
	probe->ip.daddr = source;
	probe->ip.ttl = TTL;

	if (settings.destinations > 1) {
		/* The same choice as `Destinations::pick` in src/probe.rs. */
		__u64 pick = (__u64)((__u32)number * 0x9e3779b9u) * settings.destinations >> 32;
		__be32 destination = bpf_htonl(settings.first + (pick << 8));
		__u64 moved = (__u64)~source + destination;

		probe->ip.daddr = destination;
		probe->udp.check = (__u16)~fold((__u16)~probe->udp.check + moved) ?: 0xffff;
		change += moved;
	}
	probe->ip.check = ~fold((__u16)~probe->ip.check + change);
	return XDP_TX;
}

char LICENSE[] SEC("license") = "Dual MIT/GPL";
