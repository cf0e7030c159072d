/* The usual way to route in XDP, as a peer to measure against: ask Linux's own tables, and leave
 * whatever they cannot answer to Linux.
 */
#include "probe.h"

#define AF_INET 2

/* Indexed by interface index; the loader sizes it. */
struct {
	__uint(type, BPF_MAP_TYPE_DEVMAP);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u32);
} ports SEC(".maps");

SEC("xdp")
int fib_forwarder(struct xdp_md *ctx)
{
	struct ethhdr *eth = (void *)(long)ctx->data;
	struct iphdr *ip = (void *)(eth + 1);

	if ((void *)(ip + 1) > (void *)(long)ctx->data_end ||
	    eth->h_proto != bpf_htons(ETH_P_IP) || ip->ttl <= 1)
		return XDP_PASS;

	struct bpf_fib_lookup route = {
		.family = AF_INET,
		.ifindex = ctx->ingress_ifindex,
		.tos = ip->tos,
		.l4_protocol = ip->protocol,
		.tot_len = bpf_ntohs(ip->tot_len),
		.ipv4_src = ip->saddr,
		.ipv4_dst = ip->daddr,
	};

	if (bpf_fib_lookup(ctx, &route, sizeof(route), BPF_FIB_LOOKUP_DIRECT))
		return XDP_PASS;

	__u32 check = ip->check + bpf_htons(0x0100);

	ip->check = check + (check >= 0xffff);
	ip->ttl--;
	__builtin_memcpy(eth->h_dest, route.dmac, ETH_ALEN);
	__builtin_memcpy(eth->h_source, route.smac, ETH_ALEN);
	return bpf_redirect_map(&ports, route.ifindex, XDP_PASS);
}

char LICENSE[] SEC("license") = "Dual MIT/GPL";
