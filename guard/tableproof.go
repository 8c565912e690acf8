package guard

import (
	"fmt"

	"github.com/skipguard/skipguard/ibths"
	"github.com/skipguard/skipguard/skipgraph"
)

// Entries names all the places that one neighbour has in one node's table.
type Entries struct {
	Node, Neighbour skipgraph.ID
	// Bit i is set if the neighbour is on that side on level i.
	Left, Right uint64
}

// EntriesOf splits a table by neighbour, in ascending order of neighbours.
func EntriesOf(table skipgraph.Table) []Entries {
	var all []Entries
	for _, neighbour := range table.Neighbours() {
		e := Entries{Node: table.Node, Neighbour: neighbour}
		for i, level := range table.Levels {
			if level.Left == neighbour {
				e.Left |= 1 << i
			}
			if level.Right == neighbour {
				e.Right |= 1 << i
			}
		}
		all = append(all, e)
	}
	return all
}

// Validate reports whether the two nodes' name IDs let them meet on those
// levels. It is all that a neighbour can check: only the TTP knows that no
// other member lies between them.
func (e Entries) Validate() error {
	shared := e.Node.Name().Shared(e.Neighbour.Name())
	if levels := e.Left | e.Right; e.Node == e.Neighbour || levels == 0 || levels>>(shared+1) != 0 {
		return fmt.Errorf("%s and %s cannot be neighbours on those levels", e.Node, e.Neighbour)
	}
	return nil
}

// Message returns the bytes that the neighbour signs.
func (e Entries) Message(network Network) []byte {
	return appendWords(network.tagged(tagEndorsement), uint64(e.Node), uint64(e.Neighbour), e.Left, e.Right)
}

// A TableProof holds, for each neighbour in a table, that neighbour's
// signature on its entries.
type TableProof []Endorsement

// An Endorsement is one neighbour's part of a table proof.
type Endorsement struct {
	Entries   Entries
	Signature ibths.Signature
}

// VerifyTableProof checks, as one, that each neighbour signed its entries. The
// keys are the neighbours', in the same order.
func (t *Trust) VerifyTableProof(p TableProof, keys []ibths.PublicKey) error {
	if len(keys) != len(p) {
		return fmt.Errorf("%d keys for %d endorsements", len(keys), len(p))
	}
	statements, signatures := make([]ibths.Statement, len(p)), make([]ibths.Signature, len(p))
	for i, e := range p {
		signer := ibths.Signer{Identity: t.network.NodeIdentity(e.Entries.Neighbour), Key: keys[i]}
		statements[i], signatures[i] = ibths.Statement{Message: e.Entries.Message(t.network), Signers: []ibths.Signer{signer}}, e.Signature
	}
	sum, err := ibths.Aggregate(signatures...)
	if err != nil {
		return err
	}
	return t.verifier.Verify(sum, statements...)
}

// Find returns the endorsement of exactly these entries, if p has one.
func (p TableProof) Find(entries Entries) (Endorsement, bool) {
	for _, e := range p {
		if e.Entries == entries {
			return e, true
		}
	}
	return Endorsement{}, false
}
