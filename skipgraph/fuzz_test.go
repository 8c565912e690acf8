package skipgraph_test

import (
	"encoding/json"
	"math/big"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/skipguard/skipguard/skipgraph"
)

func FuzzParseID(f *testing.F) {
	for _, seed := range []string{"0x1234", " 0XfF\n", "010", "18446744073709551616", "0x", "-1", "1_0"} {
		f.Add(seed)
	}
	grammar := regexp.MustCompile(`^(?:0[xX]([0-9a-fA-F]+)|([0-9]+))$`)
	f.Fuzz(func(t *testing.T, text string) {
		var want *big.Int
		if m := grammar.FindStringSubmatch(strings.TrimSpace(text)); m != nil && m[1] != "" {
			want, _ = new(big.Int).SetString(m[1], 16)
		} else if m != nil {
			want, _ = new(big.Int).SetString(m[2], 10)
		}
		id, err := skipgraph.ParseID(text)
		if valid := want != nil && want.IsUint64(); valid != (err == nil) || valid && uint64(id) != want.Uint64() {
			t.Fatalf("got %s, %v; want %v", id, err, want)
		}
		if again, err := skipgraph.ParseID(id.String()); err != nil || again != id {
			t.Fatalf("%s comes back as %s, %v", id, again, err)
		}
	})
}

// A peer may send any table, and a search still goes only to one of its entries.
func FuzzTable(f *testing.F) {
	f.Add([]byte(`{"node":"100","levels":[{"left":"90","right":"0x70"},{"left":"5","right":"5"}]}`), uint64(7), uint64(90))
	f.Add([]byte(`{"levels":[null]}`), uint64(1), uint64(0))
	f.Fuzz(func(t *testing.T, text []byte, target, avoid uint64) {
		var table, again skipgraph.Table
		if json.Unmarshal(text, &table) != nil {
			return
		}
		text, err := json.Marshal(table)
		if err != nil || json.Unmarshal(text, &again) != nil || !again.Equal(table) || again.Hash() != table.Hash() {
			t.Fatalf("%v comes back as %v, %v", table, again, err)
		}
		switch next, err := table.Next(ID(target), []ID{ID(avoid)}); {
		case table.Owns(ID(target)):
			if err != nil || next != table.Node {
				t.Fatalf("the owner passes the search to %s, %v", next, err)
			}
		case err == nil && (next == ID(avoid) || !slices.Contains(table.Neighbours(), next)):
			t.Fatalf("the search goes to %s", next)
		}
	})
}
