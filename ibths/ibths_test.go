package ibths

import (
	"errors"
	"flag"
	"log"
	"os"
	"testing"
)

var (
	master  = Setup([32]byte{1})
	alice   = []byte("alice")
	bob     = []byte("bob")
	message = []byte("message")
)

// TestMain fixes the property tests' seed. Flags on the command line still win.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "9380", "rapid.checks": "25", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			log.Fatal(err)
		}
	}
	os.Exit(m.Run())
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func errOf[T any](_ T, err error) error { return err }

func expect(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got error %v, want %v", what, got, want)
	}
}

func deal(identity []byte, t, k int) (Group, []Share) {
	group, shares, err := master.Deal(identity, t, k)
	return must(group, err), shares
}

func signAll(shares []Share, message []byte) []Partial {
	partials := make([]Partial, len(shares))
	for i, s := range shares {
		partials[i] = must(s.Sign(message))
	}
	return partials
}

func claim(message []byte, signers ...Signer) Statement {
	return Statement{Message: message, Signers: signers}
}

// signPath signs as a search does: at each hop a whole key and a (3, 3) group
// sign one message.
func signPath(hops byte) (Signature, []Statement) {
	var sigs []Signature
	var statements []Statement
	for i := range hops {
		node, guards, m := []byte{'n', i}, []byte{'g', i}, []byte{'m', i}
		key := master.Extract(node)
		group, shares := deal(guards, 3, 3)
		sigs = append(sigs, must(key.Sign(m)), must(group.Combine(signAll(shares, m))))
		statements = append(statements, claim(m, Signer{node, key.Public}, Signer{guards, group.Public}))
	}
	return must(Aggregate(sigs...)), statements
}
