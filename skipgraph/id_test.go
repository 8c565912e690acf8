package skipgraph_test

import (
	"encoding/hex"
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/skipguard/skipguard/skipgraph"
)

type ID = skipgraph.ID

const largest ID = math.MaxUint64

func TestParseID(t *testing.T) {
	for text, want := range map[string]ID{
		"0": 0, "0x0": 0, "4660": 0x1234, "0x1234": 0x1234, "0XaBcD": 0xabcd, " \t0x12\n": 0x12,
		"010": 10, "0x00000000000000000001": 1, "18446744073709551615": largest, "0xffffffffffffffff": largest,
	} {
		if got, err := skipgraph.ParseID(text); err != nil || got != want {
			t.Errorf("ParseID(%q) = %s, %v; want %s", text, got, err, want)
		}
	}
}

func TestParseIDErrorShowsBothForms(t *testing.T) {
	for _, text := range []string{
		"", " ", "0x", "-1", "+1", "0x-1", "0x 1", "1 2", "abc", "0xg", "1_000", "0b1", "0o7", "1.0", "1e3", "0x0x1", "١",
		"18446744073709551616", "0x10000000000000000", strings.Repeat("9", 10000),
	} {
		_, err := skipgraph.ParseID(text)
		if err == nil || !strings.Contains(err.Error(), "0x1234") || !strings.Contains(err.Error(), "4660") || len(err.Error()) > 200 {
			t.Errorf("ParseID(%.40q): got %.200v, want a short error with both forms", text, err)
		}
	}
}

func TestIDIsAStringInJSON(t *testing.T) {
	const text = `["0x000000000000abcd","0xffffffffffffffff"]`
	want := [2]ID{0xabcd, largest}
	if got, err := json.Marshal(want); err != nil || string(got) != text {
		t.Errorf("got %s, %v; want %s", got, err, text)
	}
	var got [2]ID
	if err := json.Unmarshal([]byte(text), &got); err != nil || got != want {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
	for _, bad := range []string{`4660`, `"nonsense"`} {
		if json.Unmarshal([]byte(bad), new(ID)) == nil {
			t.Errorf("%s was read as an ID", bad)
		}
	}
}

func TestIn(t *testing.T) {
	for _, c := range []struct {
		id, start, end ID
		want           bool
	}{
		{9, 10, 20, false}, {10, 10, 20, true}, {19, 10, 20, true}, {20, 10, 20, false},
		{19, 20, 10, false}, {20, 20, 10, true}, {largest, 20, 10, true}, {0, 20, 10, true}, {10, 20, 10, false},
		{4, 5, 5, true}, {5, 5, 5, true},
	} {
		if got := c.id.In(c.start, c.end); got != c.want {
			t.Errorf("%d.In(%d, %d) = %t", c.id, c.start, c.end, got)
		}
	}
}

func TestName(t *testing.T) {
	// printf '\0\0\0\0\0\0\0\1' | sha256sum
	const want = "cd2662154e6d76b2b2b92e70c0cac3ccf534f9b74eb5b89819ec509083d00a50"
	name := ID(1).Name()
	if got := hex.EncodeToString(name[:]); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if bits := name.Bits(); len(bits) != skipgraph.MaxLevels || !strings.HasPrefix(bits, "1100110100100110") {
		t.Errorf("Bits() = %s", bits)
	}
	for bit := range 8 * len(name) {
		other := name
		other[bit/8] ^= 0x80 >> (bit % 8)
		if got := name.Shared(other); got != min(bit, skipgraph.MaxLevels) {
			t.Errorf("names that differ in bit %d share %d", bit, got)
		}
	}
}
