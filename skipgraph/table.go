package skipgraph

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
)

// ErrNoRoute means that every entry that could carry a search on is to be
// avoided. Try again with another avoid list.
var ErrNoRoute = errors.New("no route")

// A Level holds a node's two neighbours on one ring. On a ring of two they are
// the same node.
type Level struct {
	Left  ID `json:"left"`
	Right ID `json:"right"`
}

// A Table is a node's lookup table. It has an entry for each level on which
// the node has company, from level 0 up.
type Table struct {
	Node   ID      `json:"node"`
	Levels []Level `json:"levels"`
}

// Owns reports whether the table's node is the owner of target.
func (t Table) Owns(target ID) bool {
	return len(t.Levels) == 0 || target.In(t.Node, t.Levels[0].Right)
}

// Next returns the node to which a search for target must go from here, or
// the table's own node if that is the owner.
//
// If the left neighbour owns target, the search goes there. Otherwise it goes
// to the entry nearest to target around the ring, on any level, that is not in
// avoid; ties go to the smaller ID. With nothing to avoid, each such step
// comes strictly nearer, so a search ends.
func (t Table) Next(target ID, avoid []ID) (ID, error) {
	if t.Owns(target) {
		return t.Node, nil
	}
	if left := t.Levels[0].Left; target.In(left, t.Node) {
		if slices.Contains(avoid, left) {
			return 0, ErrNoRoute
		}
		return left, nil
	}
	var best ID
	found := false
	for _, level := range t.Levels {
		for _, id := range [...]ID{level.Left, level.Right} {
			if !slices.Contains(avoid, id) && (!found || nearer(target, id, best)) {
				best, found = id, true
			}
		}
	}
	if !found {
		return 0, ErrNoRoute
	}
	return best, nil
}

func nearer(target, a, b ID) bool {
	da, db := distance(a, target), distance(b, target)
	return da < db || da == db && a < b
}

// Neighbours returns the distinct nodes in the table, in ascending order.
func (t Table) Neighbours() []ID {
	ids := make([]ID, 0, 2*len(t.Levels))
	for _, level := range t.Levels {
		ids = append(ids, level.Left, level.Right)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// Equal reports whether t and other are the same table.
func (t Table) Equal(other Table) bool {
	return t.Node == other.Node && slices.Equal(t.Levels, other.Levels)
}

// Hash returns the digest by which a certificate names the table.
func (t Table) Hash() [sha256.Size]byte {
	b := binary.BigEndian.AppendUint64([]byte("skipguard/v1/table\x00"), uint64(t.Node))
	for _, level := range t.Levels {
		b = binary.BigEndian.AppendUint64(b, uint64(level.Left))
		b = binary.BigEndian.AppendUint64(b, uint64(level.Right))
	}
	return sha256.Sum256(b)
}

// Build returns the table of each member of the graph that has exactly these
// members.
func Build(members []ID) map[ID]Table {
	ring := slices.Compact(slices.Sorted(slices.Values(members)))
	tables := make(map[ID]Table, len(ring))
	for _, id := range ring {
		tables[id] = Table{Node: id}
	}
	link(tables, ring, 0)
	return tables
}

// link enters one ring into its members' tables, and then the two rings into
// which the next bit of the name IDs splits it.
func link(tables map[ID]Table, ring []ID, level int) {
	if len(ring) < 2 || level == MaxLevels {
		return
	}
	var halves [2][]ID
	for i, id := range ring {
		t := tables[id]
		t.Levels = append(t.Levels, Level{Left: ring[(i+len(ring)-1)%len(ring)], Right: ring[(i+1)%len(ring)]})
		tables[id] = t
		bit := id.Name().head() >> (MaxLevels - 1 - level) & 1
		halves[bit] = append(halves[bit], id)
	}
	link(tables, halves[0], level+1)
	link(tables, halves[1], level+1)
}
