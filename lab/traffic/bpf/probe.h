/* The test frame, as src/probe.rs writes it, and what receivers record about it. */
#pragma once

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/udp.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define DISCARD_PORT 9
#define QUEUES 16
#define SAMPLES 8
#define SAMPLE_BYTES 1528
#define SAMPLE_EVERY 4096

struct probe {
	struct ethhdr eth;
	struct iphdr ip;
	struct udphdr udp;
	__be32 sequence;
	__be64 sent_ns;
} __attribute__((packed, aligned(2)));

/* Linux runs one receive queue on one CPU at a time, so a counter for each needs no atomics. */
struct tally {
	struct {
		__u64 frames;
		__u64 reordered;
		__u64 rest_of_cache_line[6];
	} queues[QUEUES];
	struct {
		__u64 length;
		__u8 bytes[SAMPLE_BYTES];
	} samples[SAMPLES];
};

static __always_inline struct probe *parse_probe(struct xdp_md *ctx)
{
	struct probe *probe = (void *)(long)ctx->data;

	if ((void *)(probe + 1) > (void *)(long)ctx->data_end)
		return NULL;
	if (probe->eth.h_proto != bpf_htons(ETH_P_IP) || probe->ip.protocol != IPPROTO_UDP ||
	    probe->udp.dest != bpf_htons(DISCARD_PORT))
		return NULL;
	return probe;
}

/* Counts the frame, and now and then keeps a copy. Returns its number on its queue. */
static __always_inline __u64 count(struct xdp_md *ctx, struct tally *tally)
{
	__u64 number = tally->queues[ctx->rx_queue_index % QUEUES].frames++;

	if (number % SAMPLE_EVERY == 0) {
		__u64 slot = number / SAMPLE_EVERY % SAMPLES;
		__u64 length = bpf_xdp_get_buff_len(ctx);

		if (length > 0 && length <= SAMPLE_BYTES &&
		    !bpf_xdp_load_bytes(ctx, 0, tally->samples[slot].bytes, length))
			tally->samples[slot].length = length;
	}
	return number;
}
