package skipgraph_test

import (
	"fmt"
	"log"

	"github.com/skipguard/skipguard/skipgraph"
)

// A search follows the tables until it meets the owner of its target.
func Example() {
	tables := skipgraph.Build([]skipgraph.ID{10, 20, 30, 40, 50, 60, 70, 80})

	const target = 57
	at := skipgraph.ID(10)
	for !tables[at].Owns(target) {
		next, err := tables[at].Next(target, nil)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%d sends it to %d\n", at, next)
		at = next
	}
	fmt.Printf("%d owns %d\n", at, target)
	// Output:
	// 10 sends it to 60
	// 60 sends it to 50
	// 50 owns 57
}
