/* Counts and drops test frames. Everything else goes to Linux. */
#include "probe.h"

#define FLOWS 256
#define STEPS_PER_DOUBLING 32
#define BUCKETS 1024

struct {
	struct tally tally;
	__u64 latency[BUCKETS];
	__u32 last_sequence[FLOWS];
} state;

/* The inverse of `bucket_floor` in src/sink.rs. */
static __always_inline __u64 bucket_of(__u64 ns)
{
	__u64 doublings = 0;

	while (ns >= 2 * STEPS_PER_DOUBLING && doublings < BUCKETS / STEPS_PER_DOUBLING) {
		ns /= 2;
		doublings++;
	}
	return doublings * STEPS_PER_DOUBLING + ns;
}

SEC("xdp.frags")
int sink(struct xdp_md *ctx)
{
	struct probe *probe = parse_probe(ctx);

	if (!probe)
		return XDP_PASS;

	__u32 *last = &state.last_sequence[bpf_ntohs(probe->udp.source) % FLOWS];
	__u32 sequence = bpf_ntohl(probe->sequence);

	if (sequence < *last)
		state.tally.queues[ctx->rx_queue_index % QUEUES].reordered++;
	*last = sequence;

	if (probe->sent_ns) {
		__u64 bucket = bucket_of(bpf_ktime_get_ns() - bpf_be64_to_cpu(probe->sent_ns));

		barrier_var(bucket);
		__sync_fetch_and_add(&state.latency[bucket < BUCKETS ? bucket : BUCKETS - 1], 1);
	}
	count(ctx, &state.tally);
	return XDP_DROP;
}

char LICENSE[] SEC("license") = "Dual MIT/GPL";
