/* A frame on its way through the program, and the ways to copy it to the data plane. */
#pragma once

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>

#include <bpf/bpf_endian.h>

#include "maps.h"

#define IP_FRAGMENT bpf_htons(0x3fff)
#define IP_OFFSET bpf_htons(0x1fff)

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "MACs are compared as little-endian words"
#endif
#define MAC_BITS 0xffffffffffffULL

struct arrival {
	struct xdp_md *ctx;
	struct state *state;
	struct counters *counters;
	struct port *port;
	__u32 port_id;
	__u32 flags;
};

/* Most addresses are not the router's, and the hint says so without a call. */
static __always_inline __u32 local_kind(struct arrival *a, __u32 address)
{
	__u32 *kind;

	if (__builtin_expect(!a->state->local_hints[address * 0x9e3779b9u >> (32 - LOCAL_HINT_BITS)], 1))
		return 0;
	kind = bpf_map_lookup_elem(&locals, &address);
	return kind ? *kind : 0;
}

static __always_inline void count(struct traffic *traffic, __u64 bytes)
{
	traffic->packets++;
	traffic->bytes += bytes;
}

/* Copies the frame, all its buffers, into a ring. Returns 0 on success. */
static __noinline long copy_out(struct xdp_md *ctx, void *ring, __u32 port, __u32 kind, __u64 next_hop)
{
	struct record *record = only_entry(&scratch);
	__u64 length = bpf_xdp_get_buff_len(ctx);

	if (!record || length > MAX_FRAME)
		return -1;
	/* The verifier must see a length that is bounded and cannot be zero. */
	length--;
	asm volatile("" : "+r"(length));
	if (length >= MAX_FRAME)
		return -1;
	length++;
	if (bpf_xdp_load_bytes(ctx, 0, record->frame, length))
		return -1;
	record->nanos = bpf_ktime_get_ns();
	record->next_hop = next_hop;
	record->port = port;
	record->kind = kind;
	record->length = length;
	return bpf_ringbuf_output(ring, record, __builtin_offsetof(struct record, frame) + length, 0);
}

static __always_inline void show_to_tap(struct arrival *a, __u32 port, enum outcome outcome, __u64 next_hop)
{
	if (__builtin_expect(a->flags & FLAG_TAP, 0) && copy_out(a->ctx, &tap, port, outcome, next_hop))
		a->counters->outcomes[TAP_MISSED]++;
}

/* Accounts for a frame whose way ends in this program. */
static __always_inline void settle(struct arrival *a, enum outcome outcome)
{
	a->counters->outcomes[outcome]++;
	count(&a->counters->ports[a->port_id].rx, bpf_xdp_get_buff_len(a->ctx));
	show_to_tap(a, a->port_id, outcome, 0);
}
