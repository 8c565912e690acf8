package guard_test

import (
	"slices"
	"testing"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/skipgraph"
)

func TestEntriesOf(t *testing.T) {
	table := skipgraph.Table{Node: 5, Levels: []skipgraph.Level{{Left: 4, Right: 6}, {Left: 2, Right: 6}, {Left: 2, Right: 2}}}
	want := []guard.Entries{
		{Node: 5, Neighbour: 2, Left: 0b110, Right: 0b100},
		{Node: 5, Neighbour: 4, Left: 0b001},
		{Node: 5, Neighbour: 6, Right: 0b011},
	}
	if got := guard.EntriesOf(table); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestEntriesValidate(t *testing.T) {
	for _, ward := range network.Wards {
		for _, e := range guard.EntriesOf(ward.Table) {
			mirror := guard.Entries{Node: e.Neighbour, Neighbour: e.Node, Left: e.Right, Right: e.Left}
			if err := e.Validate(); err != nil || !slices.Contains(guard.EntriesOf(network.Wards[e.Neighbour].Table), mirror) {
				t.Errorf("%v: %v, or the neighbour disagrees", e, err)
			}
			tooHigh := uint64(2) << e.Node.Name().Shared(e.Neighbour.Name())
			for _, bad := range []guard.Entries{
				{Node: e.Node, Neighbour: e.Neighbour},
				{Node: e.Node, Neighbour: e.Node, Left: 1},
				{Node: e.Node, Neighbour: e.Neighbour, Left: e.Left | tooHigh},
				{Node: e.Node, Neighbour: e.Neighbour, Right: e.Right | tooHigh},
			} {
				if bad.Validate() == nil {
					t.Errorf("%v is valid", bad)
				}
			}
		}
	}
}

func TestEndorsementHoldsForItsEntriesAlone(t *testing.T) {
	e := guard.Entries{Node: 0x1000, Neighbour: 0x2000, Right: 1}
	trust, key := network.Trust, network.Key(e.Neighbour)
	message := e.Message(trust.Network())
	proof := guard.TableProof{{}, {Entries: e, Signature: must(key.Sign(message))}}
	found, _ := proof.Find(e)
	if err := trust.VerifyNode(e.Neighbour, key.Public, message, found.Signature); err != nil {
		t.Fatal(err)
	}
	if trust.VerifyNode(e.Node, key.Public, message, found.Signature) == nil {
		t.Error("the signature holds for another node")
	}
	for _, other := range []guard.Entries{
		{Node: 0x3000, Neighbour: 0x2000, Right: 1},
		{Node: 0x1000, Neighbour: 0x3000, Right: 1},
		{Node: 0x1000, Neighbour: 0x2000, Right: 3},
		{Node: 0x1000, Neighbour: 0x2000, Right: 1, Left: 1},
	} {
		if _, has := proof.Find(other); has || trust.VerifyNode(e.Neighbour, key.Public, other.Message(trust.Network()), found.Signature) == nil {
			t.Errorf("the endorsement serves for %v", other)
		}
	}
}
