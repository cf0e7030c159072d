/* The XDP program on every port. It gives each frame to one of four takers:
 *
 *   a worker      IPv4 in transit, and pings of the router, through AF_XDP
 *   express lane  ARP, mOSPF and RIP, through a ring of their own that data cannot fill
 *   Linux         all that is not IPv4, other multicast, and the router's own TCP and UDP
 *   the shortcut  when it is on, the packets that need nothing but a rewrite
 */
#include "shortcut.h"

#define IPPROTO_MOSPF 90
#define MOSPF_GROUP bpf_htonl(0xe0000005)
#define RIP_GROUP bpf_htonl(0xe0000009)
#define RIP_PORT bpf_htons(520)
#define ICMP_ECHO_REQUEST 8
#define ARP_REQUEST bpf_htons(1)

/* Policing windows last 2^27 ns, about 134 ms. */
#define WINDOW_SHIFT 27

struct arp {
	__u8 kinds[6];
	__u16 operation;
	__u8 sender[10];
	__u8 target_mac[6];
	__u32 target;
} __attribute__((packed));

static __always_inline int to_linux(struct arrival *a)
{
	settle(a, TO_LINUX);
	return XDP_PASS;
}

static __always_inline int to_worker(struct arrival *a)
{
	int action = bpf_redirect_map(&sockets, a->port_id * MAX_QUEUES + a->ctx->rx_queue_index % MAX_QUEUES, XDP_DROP);

	if (action == XDP_DROP)
		settle(a, NO_SOCKET);
	return action;
}

/* Copies the frame to the express lane, and returns `then` for the frame itself. */
static __always_inline int to_express(struct arrival *a, enum express_class class, int then)
{
	__u32 key = a->port_id * EXPRESS_CLASSES + class, window = bpf_ktime_get_coarse_ns() >> WINDOW_SHIFT;
	struct allowance *allowance = bpf_map_lookup_elem(&allowances, &key);

	if (!allowance)
		return XDP_DROP;
	/* CPUs may race here, which only makes the limit inexact. */
	if (allowance->window != window)
		*allowance = (struct allowance){ .window = window };
	if (allowance->used >= (class == EXPRESS_ROUTING ? 4096 : 512)) {
		settle(a, POLICED);
		return XDP_DROP;
	}
	allowance->used++;
	if (copy_out(a->ctx, &express, a->port_id, class, 0))
		settle(a, EXPRESS_FULL);
	return then;
}

/* hopline answers requests. Linux sees the rest too, and so finds its own neighbours. */
static __always_inline int sort_arp(struct arrival *a, struct arp *arp, void *end)
{
	int is_ours = (void *)(arp + 1) > end || (arp->operation == ARP_REQUEST && local_kind(a, arp->target));

	return to_express(a, EXPRESS_ARP, is_ours ? XDP_DROP : XDP_PASS);
}

static __always_inline int sort_ipv4(struct arrival *a, struct iphdr *ip, void *end, int link_group)
{
	__u8 *payload = (void *)ip + ip->ihl * 4;
	int has_header = !(ip->frag_off & IP_OFFSET) && (void *)(payload + 4) <= end;
	int is_multicast = ((__u8)ip->daddr & 0xf0) == 0xe0;
	__u32 kind = ip->daddr == INADDR_BROADCAST ? LOCAL_BROADCAST : local_kind(a, ip->daddr);

	if (!kind && !is_multicast) {
		if (!local_kind(a, ip->saddr))
			return to_worker(a);
		settle(a, OWN_SOURCE);
		return XDP_DROP;
	}
	if (kind == LOCAL_BROADCAST && !link_group)
		return to_worker(a);

	if (a->flags & FLAG_MOSPF && ip->protocol == IPPROTO_MOSPF && (kind || ip->daddr == MOSPF_GROUP))
		return to_express(a, EXPRESS_ROUTING, XDP_DROP);
	if (a->flags & FLAG_RIP && ip->protocol == IPPROTO_UDP && (kind || ip->daddr == RIP_GROUP) &&
	    !(ip->frag_off & IP_FRAGMENT) && (void *)(payload + 4) <= end && *(__u16 *)(payload + 2) == RIP_PORT)
		return to_express(a, EXPRESS_ROUTING, XDP_DROP);

	if (kind == LOCAL_ADDRESS && ip->protocol == IPPROTO_ICMP) {
		/* A later fragment may belong to a ping of the router or to an answer to Linux.
		 * Both get it, and the one that never sees the first fragment forgets it. */
		if (ip->frag_off & IP_OFFSET)
			return to_express(a, EXPRESS_FRAGMENT, XDP_PASS);
		if (has_header && (void *)(payload + 1) <= end && *payload == ICMP_ECHO_REQUEST)
			return to_worker(a);
	}
	return to_linux(a);
}

static __always_inline int find_port(struct arrival *a)
{
	__u32 ifindex = a->ctx->ingress_ifindex;

	for (__u32 probe = 0; probe < PROBES; probe++) {
		a->port_id = a->state->port_ids[(ifindex + probe) % IFINDEX_SLOTS] % MAX_PORTS;
		a->port = &a->state->ports[a->port_id];
		if (a->port->ifindex == ifindex)
			return 1;
	}
	return 0;
}

SEC("xdp.frags")
int hopline(struct xdp_md *ctx)
{
	struct arrival a = { .ctx = ctx, .state = only_entry(&shared), .counters = only_entry(&counters) };
	struct ethhdr *eth = (void *)(long)ctx->data;
	void *end = (void *)(long)ctx->data_end;
	struct iphdr *ip = (void *)(eth + 1);
	int for_port, link_group;

	if (!a.state || !a.counters || (void *)(eth + 1) > end || !find_port(&a))
		return XDP_PASS;
	a.flags = a.state->flags;
	for_port = (*(__u64 *)eth & MAC_BITS) == a.port->mac;
	link_group = eth->h_dest[0] & 1;

	if (eth->h_proto != bpf_htons(ETH_P_IP)) {
		if (eth->h_proto == bpf_htons(ETH_P_ARP) && (for_port || link_group))
			return sort_arp(&a, (void *)(eth + 1), end);
		return to_linux(&a);
	}
	/* A worker names the reason for each drop. */
	if ((void *)(ip + 1) > end || !(for_port || link_group))
		return to_worker(&a);
	if (a.flags & FLAG_SHORTCUT && for_port) {
		union next_hop hop = { .word = find_shortcut(&a, eth, ip, end) };

		if (hop.word != DECLINED)
			return take_shortcut(&a, eth, end, hop);
	}
	return sort_ipv4(&a, ip, end, link_group);
}

char LICENSE[] SEC("license") = "Dual MIT/GPL";
