package faultsim

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/skipguard/skipguard/internal/peer"
)

// A place is the number of a host, or ttpPlace. It is the host part of an address.
type place int

const ttpPlace place = -1

func (p place) String() string {
	if p == ttpPlace {
		return "ttp"
	}
	return "host" + strconv.Itoa(int(p))
}

func (p place) address(port int) string { return p.String() + ":" + strconv.Itoa(port) }

func (p place) has(addr string) bool { return strings.HasPrefix(addr, p.String()+":") }

// A condition is something that is wrong with the network for a while.
type condition struct {
	weather
	// side is cut off from everyone else, or only from the TTP.
	side    []place
	onlyTTP bool
}

func (c *condition) severs(from, to string) bool {
	inside := func(addr string) bool {
		return slices.ContainsFunc(c.side, func(p place) bool { return p.has(addr) })
	}
	return inside(from) != inside(to) && (!c.onlyTTP || ttpPlace.has(from) || ttpPlace.has(to))
}

// A network is the in-memory transport, under any number of conditions at once.
type network struct {
	peer.Memory

	mu         sync.Mutex
	dice       *rand.Rand
	conditions []*condition
}

func newNetwork(seed uint64) *network {
	n := &network{dice: rand.New(rand.NewPCG(seed, 1))}
	n.Fate = n.fate
	return n
}

func (n *network) fate(from, to string) (delay time.Duration, lost bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delay = time.Duration(n.dice.Int64N(int64(latency)))
	for _, c := range n.conditions {
		if c.severs(from, to) || n.dice.IntN(100) < c.loss {
			return 0, true
		}
		if c.delay > 0 && n.dice.IntN(4) == 0 {
			delay += time.Duration(n.dice.Int64N(int64(c.delay)))
		}
	}
	return delay, false
}

// impose returns once c has lasted.
func (n *network) impose(lasts time.Duration, c *condition) {
	n.mu.Lock()
	n.conditions = append(n.conditions, c)
	n.mu.Unlock()
	time.Sleep(lasts)
	n.mu.Lock()
	defer n.mu.Unlock()
	n.conditions = slices.DeleteFunc(n.conditions, func(other *condition) bool { return other == c })
}

// cutOff returns the host at which each present partition was aimed.
func (n *network) cutOff() (places []place) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, c := range n.conditions {
		if len(c.side) > 0 {
			places = append(places, c.side[0])
		}
	}
	return places
}
