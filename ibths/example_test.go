package ibths_test

import (
	"crypto/rand"
	"fmt"
	"log"

	"github.com/skipguard/skipguard/ibths"
)

// A node and two of its three guards sign a message, in 48 bytes altogether.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}

	// The authority issues keys.
	var seed [32]byte
	_, err := rand.Read(seed[:])
	check(err)
	master := ibths.Setup(seed)
	node := master.Extract([]byte("node 7"))
	guards, shares, err := master.Deal([]byte("guards of node 7"), 2, 3)
	check(err)

	// The holders sign.
	message := []byte("the next hop is node 9")
	byNode, err := node.Sign(message)
	check(err)
	first, err := shares[0].Sign(message)
	check(err)
	third, err := shares[2].Sign(message)
	check(err)
	byGuards, err := guards.Combine([]ibths.Partial{first, third})
	check(err)
	sig, err := ibths.Aggregate(byNode, byGuards)
	check(err)

	// Anyone verifies, trusting only the master public key.
	verifier, err := ibths.NewVerifier(master.Public())
	check(err)
	statement := ibths.Statement{Message: message, Signers: []ibths.Signer{
		{Identity: []byte("node 7"), Key: node.Public},
		{Identity: []byte("guards of node 7"), Key: guards.Public},
	}}
	fmt.Println(verifier.Verify(sig, statement))

	statement.Message = []byte("the next hop is node 8")
	fmt.Println(verifier.Verify(sig, statement))
	// Output:
	// <nil>
	// ibths: invalid signature
}
