package skipgraph_test

import (
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/skipguard/skipguard/skipgraph"
)

// TestMain fixes rapid's seed. -rapid.seed on the command line still wins.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// anyID favours the ends and the middle of the ring, where wraps and ties are.
var anyID = rapid.Map(rapid.OneOf(
	rapid.Uint64(), rapid.Uint64Max(16), rapid.Uint64Min(math.MaxUint64-16), rapid.Uint64Range(1<<63-8, 1<<63+8),
), func(n uint64) ID { return ID(n) })

func sorted(ids []ID) []ID { return slices.Compact(slices.Sorted(slices.Values(ids))) }

func modelOwner(ring []ID, target ID) ID {
	owner := ring[len(ring)-1]
	for _, id := range ring {
		if id <= target {
			owner = id
		}
	}
	return owner
}

func modelTable(ring []ID, node ID) skipgraph.Table {
	table := skipgraph.Table{Node: node}
	for level := 0; ; level++ {
		ring = slices.DeleteFunc(slices.Clone(ring), func(id ID) bool {
			return id.Name().Bits()[:level] != node.Name().Bits()[:level]
		})
		if len(ring) == 1 {
			return table
		}
		i := slices.Index(ring, node)
		others := slices.Concat(ring[i+1:], ring[:i])
		table.Levels = append(table.Levels, skipgraph.Level{Left: others[len(others)-1], Right: others[0]})
	}
}

// route returns the nodes of a search, the initiator and the owner included.
func route(t rapid.TB, tables map[ID]skipgraph.Table, at, target ID) []ID {
	var path []ID
	for !slices.Contains(path, at) {
		path = append(path, at)
		next, err := tables[at].Next(target, nil)
		if err != nil {
			t.Fatalf("search for %s along %v: %v", target, path, err)
		}
		if next == at {
			return path
		}
		at = next
	}
	t.Fatalf("search for %s along %v returns to %s", target, path, at)
	return nil
}

func TestBuildEqualsModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		members := rapid.SliceOfN(anyID, 0, 40).Draw(t, "members")
		given, ring := slices.Clone(members), sorted(members)
		tables := skipgraph.Build(members)
		if len(tables) != len(ring) || !slices.Equal(members, given) {
			t.Fatalf("got %d tables for %d members, and left the input as %v", len(tables), len(ring), members)
		}
		for _, id := range ring {
			if want := modelTable(ring, id); !tables[id].Equal(want) {
				t.Fatalf("got %v, want %v", tables[id], want)
			}
		}
	})
}

func TestRoutingEqualsSortedSlice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ring := sorted(rapid.SliceOfN(anyID, 1, 40).Draw(t, "members"))
		targets := append(rapid.SliceOfN(anyID, 8, 8).Draw(t, "targets"), 0, largest)
		for _, id := range ring {
			targets = append(targets, id-1, id, id+1)
		}
		tables := skipgraph.Build(ring)
		for _, target := range targets {
			want := modelOwner(ring, target)
			for _, initiator := range ring {
				if path := route(t, tables, initiator, target); path[len(path)-1] != want {
					t.Fatalf("search for %s took %v, want owner %s", target, path, want)
				}
			}
		}
	})
}

var sample = skipgraph.Table{Node: 100, Levels: []skipgraph.Level{
	{Left: 90, Right: 110}, {Left: 50, Right: 200}, {Left: largest - 4, Right: 200},
}}

func TestNext(t *testing.T) {
	for name, c := range map[string]struct {
		target, want ID
		avoid        []ID
		err          error
	}{
		"own ID":                    {target: 100, want: 100},
		"end of own range":          {target: 109, want: 100},
		"owner cannot be avoided":   {target: 105, avoid: []ID{100}, want: 100},
		"right neighbour's ID":      {target: 110, want: 110},
		"left neighbour owns":       {target: 99, want: 90},
		"overshoots if nearer":      {target: 156, want: 200},
		"tie to the smaller ID":     {target: 155, want: 110},
		"tie to a later entry":      {target: 70, want: 50},
		"nearest across the wrap":   {target: 3, want: largest - 4},
		"around an avoided node":    {target: 199, avoid: []ID{200}, want: 110},
		"away from the target":      {target: 199, avoid: []ID{200, 110}, want: 90},
		"avoided left owner":        {target: 95, avoid: []ID{90}, err: skipgraph.ErrNoRoute},
		"every entry to be avoided": {target: 199, avoid: sample.Neighbours(), err: skipgraph.ErrNoRoute},
	} {
		if got, err := sample.Next(c.target, c.avoid); got != c.want || !errors.Is(err, c.err) {
			t.Errorf("%s: got %d, %v; want %d, %v", name, got, err, c.want, c.err)
		}
	}
}

func TestNeighbours(t *testing.T) {
	if got, want := sample.Neighbours(), []ID{50, 90, 110, 200, largest - 4}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestHashAndEqualSeeEveryField(t *testing.T) {
	for name, change := range map[string]func(*skipgraph.Table){
		"node":   func(t *skipgraph.Table) { t.Node++ },
		"left":   func(t *skipgraph.Table) { t.Levels[1].Left++ },
		"right":  func(t *skipgraph.Table) { t.Levels[2].Right++ },
		"order":  func(t *skipgraph.Table) { slices.Reverse(t.Levels) },
		"height": func(t *skipgraph.Table) { t.Levels = t.Levels[:2] },
	} {
		other := skipgraph.Table{Node: sample.Node, Levels: slices.Clone(sample.Levels)}
		change(&other)
		if other.Equal(sample) || other.Hash() == sample.Hash() {
			t.Errorf("a change of %s goes unseen", name)
		}
	}
}

// Paths may be somewhat shorter than these goals, but no longer. The classic
// rule, which never overshoots, would miss it.
func TestMeanPathLength(t *testing.T) {
	const graphs, searches = 20, 500
	for size, goal := range map[int]float64{16: 3.4, 64: 4.7, 1024: 7.6} {
		random := rand.New(rand.NewPCG(1, uint64(size)))
		nodes := 0
		for range graphs {
			members := make([]ID, size)
			for i := range members {
				members[i] = ID(random.Uint64())
			}
			tables := skipgraph.Build(members)
			for range searches {
				nodes += len(route(t, tables, members[random.IntN(size)], ID(random.Uint64())))
			}
		}
		mean := float64(nodes) / (graphs * searches)
		t.Logf("%d members: %.2f nodes per path", size, mean)
		if mean > goal || mean < 0.85*goal {
			t.Errorf("%d members: want %.1f or a little less", size, goal)
		}
	}
}
