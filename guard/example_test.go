package guard_test

import (
	"encoding/base64"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/skipgraph"
)

// Check a saved proof offline. For a search of your own, also set Nonce and Now.
func Example() {
	file, err := os.ReadFile("testdata/trust.json")
	if err != nil {
		log.Fatal(err)
	}
	trust, err := guard.ParseTrust(file)
	if err != nil {
		log.Fatal(err)
	}
	saved, err := os.ReadFile("testdata/proof.base64")
	if err != nil {
		log.Fatal(err)
	}
	data, err := base64.StdEncoding.DecodeString(string(saved))
	if err != nil {
		log.Fatal(err)
	}

	target := skipgraph.ID(0xd234)
	proof, err := guard.Verify(trust, data, guard.Expect{Target: &target})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(proof.Owner(), "owned", target, "at", proof.Search.Time)

	target++
	_, err = guard.Verify(trust, data, guard.Expect{Target: &target})
	fmt.Println("rejected for another target:", errors.Is(err, guard.ErrRejected))
	// Output:
	// 0x000000000000d000 owned 0x000000000000d234 at 2026-01-01T00:30:00Z
	// rejected for another target: true
}
