package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p"
	dht "github.com/libp2p/go-libp2p-kad-dht"
	kbucket "github.com/libp2p/go-libp2p-kbucket"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
)

// kademlia is a network of kad-dht servers that know only each other. Bucket
// size, concurrency, encryption and multiplexing are the library's defaults.
type kademlia struct {
	servers []*dht.IpfsDHT
	ids     []peer.ID
	lookups int // so far; picks the next entry node
}

// startKademlia starts the servers and joins each through the first.
func startKademlia(ctx context.Context, nodes int) (*kademlia, error) {
	k := &kademlia{}
	for i := range nodes {
		if err := k.add(ctx); err != nil {
			return nil, errors.Join(fmt.Errorf("server %d: %w", i, err), k.Close())
		}
	}
	return k, nil
}

func (k *kademlia) add(ctx context.Context) error {
	// NAT mapping, hole punching, the AutoNAT service and mDNS are off unless
	// asked for, and a fixed reachability leaves AutoNAT nothing to probe.
	host, err := libp2p.New(
		libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"),
		libp2p.Transport(tcp.NewTCPTransport, tcp.DisableReuseport()),
		libp2p.DisableRelay(),
		libp2p.ForceReachabilityPrivate(),
		libp2p.DisableIdentifyAddressDiscovery(),
		libp2p.DisableMetrics(),
		// No limits and no trimming, so that no lookup pays for a new dial.
		libp2p.ResourceManager(&network.NullResourceManager{}),
		libp2p.ConnectionManager(&connmgr.NullConnMgr{}),
	)
	if err != nil {
		return err
	}
	server, err := dht.New(host,
		dht.Mode(dht.ModeServer),
		dht.ProtocolPrefix("/skipguard-bench"),
		dht.BootstrapPeers(),
		dht.DisableAutoRefresh(),
	)
	if err != nil {
		return errors.Join(err, host.Close())
	}
	k.servers = append(k.servers, server)
	k.ids = append(k.ids, host.ID())
	if len(k.servers) == 1 {
		return nil
	}
	return join(ctx, server, k.servers[0])
}

// join connects server to introducer and has it look itself up, which is how a
// Kademlia node becomes known to those nearest to it.
func join(ctx context.Context, server, introducer *dht.IpfsDHT) error {
	address := peer.AddrInfo{ID: introducer.PeerID(), Addrs: introducer.Host().Addrs()}
	if err := server.Host().Connect(ctx, address); err != nil {
		return err
	}
	// A peer enters the routing table some time after the connection is made.
	for server.RoutingTable().Size() == 0 {
		select {
		case <-ctx.Done():
			return fmt.Errorf("waiting for a first peer: %w", ctx.Err())
		case <-time.After(pollInterval):
		}
	}
	_, err := server.GetClosestPeers(ctx, string(server.PeerID()))
	return err
}

// Warm fills every routing table, then opens the entry nodes' streams.
func (k *kademlia) Warm(ctx context.Context) error {
	for i, server := range k.servers {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case err := <-server.ForceRefresh():
			if err != nil {
				return fmt.Errorf("refreshing server %d: %w", i, err)
			}
		}
	}
	for range warmLookups {
		if _, err := k.Search(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Search times one lookup of a random key, and checks the answer off the clock.
func (k *kademlia) Search(ctx context.Context) (time.Duration, error) {
	entry := k.servers[k.lookups%entryNodes*len(k.servers)/entryNodes]
	k.lookups++
	key := rand.Text()

	start := time.Now()
	found, err := entry.GetClosestPeers(ctx, key)
	took := time.Since(start)
	if err != nil {
		return 0, err
	}

	// A lookup never returns the peer that made it.
	others := slices.DeleteFunc(slices.Clone(k.ids), func(id peer.ID) bool { return id == entry.PeerID() })
	closest := kbucket.SortClosestPeers(others, kbucket.ConvertKey(key))[0]
	if len(found) == 0 || found[0] != closest {
		return 0, fmt.Errorf("the answer for key %s does not start with its closest peer, %s", key, closest)
	}
	return took, nil
}

// Close stops every server.
func (k *kademlia) Close() error {
	var errs []error
	for _, server := range k.servers {
		errs = append(errs, server.Close(), server.Host().Close())
	}
	return errors.Join(errs...)
}
