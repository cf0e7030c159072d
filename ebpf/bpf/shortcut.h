/* Forwarding without leaving the kernel.
 *
 * The shortcut drops nothing and answers nothing. It forwards a packet exactly as a worker
 * would, or leaves it untouched for one. */
#pragma once

#include "frame.h"

#define DECLINED 0
#define CHUNK 256

static __always_inline __u32 fold(__u64 sum)
{
	sum = (sum & 0xffffffff) + (sum >> 32);
	sum = (sum & 0xffff) + (sum >> 16);
	sum = (sum & 0xffff) + (sum >> 16);
	return (sum + (sum >> 16)) & 0xffff;
}

static __always_inline int is_martian(__u32 address)
{
	__u8 first = address;

	return first == 0 || first == 127 || first >= 224;
}

static __always_inline __u32 descend(__u32 entry, __u8 byte)
{
	__u32 number = (entry & ~ENTRY_CHILD) / SEGMENT_BLOCKS, index = entry % SEGMENT_BLOCKS;
	void *segment = bpf_map_lookup_elem(&segments, &number);
	struct block *block;

	if (!segment)
		return 0;
	block = bpf_map_lookup_elem(segment, &index);
	return block ? block->entries[byte] : 0;
}

static __always_inline __u64 look_up(struct state *state, __u32 destination)
{
	__u32 entry = state->root[bpf_ntohs((__u16)destination)];

	if (entry & ENTRY_CHILD)
		entry = descend(entry, destination >> 16);
	if (entry & ENTRY_CHILD)
		entry = descend(entry, destination >> 24);
	return *(volatile __u64 *)&state->next_hops[entry % NEXT_HOPS];
}

/* The same function as `flow_hash` in the data plane's pipeline. */
static __always_inline __u32 flow_hash(__u32 seed, struct iphdr *ip, __u32 ports)
{
	__u64 hash = ((__u64)ip->saddr << 32 | ip->daddr) * 0x9e3779b97f4a7c15ULL;

	hash = (hash ^ hash >> 32 ^ ((__u64)ports << 32 | (seed ^ ip->protocol))) * 0xd6e8feb86659fd93ULL;
	return ((hash ^ hash >> 32) * 0xd6e8feb86659fd93ULL) >> 48;
}

/* Adds the first `length` bytes after the IP header to a checksum. */
static __noinline __u32 add_segment(struct xdp_md *ctx, __u32 length, __u32 sum)
{
	for (__u32 at = 0; at < length && at < MAX_FRAME; at += CHUNK) {
		__be32 chunk[CHUNK / 4] = {};
		__u64 last = length - at - 1;

		/* The verifier must see a length that is bounded and cannot be zero. */
		asm volatile("" : "+r"(last));
		if (last >= CHUNK)
			last = CHUNK - 1;
		bpf_xdp_load_bytes(ctx, ETH_HLEN + sizeof(struct iphdr) + at, chunk, last + 1);
		sum = bpf_csum_diff(NULL, 0, chunk, CHUNK, sum);
	}
	return sum;
}

/* Whether the sender left the TCP or UDP checksum to a network card that it does not have.
 *
 * One right checksum in 65,536 looks the same. Its packet must not go to a worker, where the rest
 * of its flow would overtake it. */
static __always_inline int owes_checksum(struct xdp_md *ctx, struct iphdr *ip, __u32 total, void *end)
{
	__u16 *field = (void *)(ip + 1) + (ip->protocol == IPPROTO_TCP ? 16 : 6);
	__u32 length = total - sizeof(*ip);
	__u32 pseudo = fold((__u64)ip->saddr + ip->daddr + bpf_htons(ip->protocol) + bpf_htons(length));

	if (__builtin_expect((void *)(field + 1) > end || *field != pseudo, 1))
		return 0;
	return !(ip->frag_off & IP_FRAGMENT) && fold(add_segment(ctx, length, pseudo)) != 0xffff;
}

/* Returns the next hop, or DECLINED. The caller checked that the frame is for this port. */
static __always_inline __u64 find_shortcut(struct arrival *a, struct ethhdr *eth, struct iphdr *ip, void *end)
{
	__u32 *words = (void *)ip, *ports = (void *)(ip + 1);
	__u32 total = bpf_ntohs(ip->tot_len), length = end - (void *)eth;
	int has_ports = ip->protocol == IPPROTO_TCP || ip->protocol == IPPROTO_UDP;
	union next_hop hop;
	struct port *out;

	if (*(__u8 *)ip != 0x45 || ip->ttl <= 1 || total < sizeof(*ip))
		return DECLINED;
	if (fold((__u64)words[0] + words[1] + words[2] + words[3] + words[4]) != 0xffff)
		return DECLINED;
	if (is_martian(ip->saddr) || is_martian(ip->daddr) || local_kind(a, ip->saddr))
		return DECLINED;
	/* A longer packet is truncated or lies in several buffers. */
	if (ETH_HLEN + total > length)
		return DECLINED;
	if (has_ports && a->port->flags & PORT_VETH && owes_checksum(a->ctx, ip, total, end))
		return DECLINED;

	hop.word = look_up(a->state, ip->daddr);
	if (hop.kind == HOP_GROUP) {
		__u32 hash, flow_ports = 0;

		/* Only a worker remembers the ports of a fragment's datagram. */
		if (ip->frag_off & IP_FRAGMENT)
			return DECLINED;
		if (has_ports && total >= sizeof(*ip) + 4 && (void *)(ports + 1) <= end)
			flow_ports = *ports;
		hash = flow_hash(a->state->flow_seed, ip, flow_ports);
		hop.word = *(volatile __u64 *)&a->state->groups[hop.group % GROUPS][(hash * hop.size >> 16) % MAX_PATHS];
	}
	if (hop.kind != HOP_ONE)
		return DECLINED;
	out = &a->state->ports[hop.port];
	if (!(out->flags & PORT_EGRESS) || total > out->mtu)
		return DECLINED;
	if (hop.port == a->port_id && (ip->saddr & out->span_mask) == out->span)
		return DECLINED;
	return hop.word;
}

static __always_inline int take_shortcut(struct arrival *a, struct ethhdr *eth, void *end, union next_hop hop)
{
	struct iphdr *ip = (void *)(eth + 1);
	struct port *out = &a->state->ports[hop.port];
	__u32 total = bpf_ntohs(ip->tot_len), length = end - (void *)eth, check;

	show_to_tap(a, a->port_id, SHORTCUT, hop.word);
	*(__u64 *)eth = (hop.word & MAC_BITS) | out->mac << 48;
	*(__u32 *)((void *)eth + 8) = out->mac >> 16;
	ip->ttl--;
	check = (__u16)~ip->check + (__u16)~bpf_htons(0x0100);
	ip->check = ~(check + (check >> 16));
	if (length > ETH_HLEN + total)
		bpf_xdp_adjust_tail(a->ctx, ETH_HLEN + total - bpf_xdp_get_buff_len(a->ctx));
	show_to_tap(a, hop.port, LEAVING, 0);

	a->counters->outcomes[SHORTCUT]++;
	count(&a->counters->ports[a->port_id].rx, length);
	count(&a->counters->ports[hop.port].tx, ETH_HLEN + total);
	return bpf_redirect(out->ifindex, 0);
}
