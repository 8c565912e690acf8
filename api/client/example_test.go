package client_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/skipguard/skipguard/api/client"
	"github.com/skipguard/skipguard/guard"
)

func Example() {
	data, err := os.ReadFile("trust.json")
	if err != nil {
		log.Fatal(err)
	}
	trust, err := guard.ParseTrust(data)
	if err != nil {
		log.Fatal(err)
	}
	c, err := client.New(client.Config{Trust: trust, Nodes: []string{"http://127.0.0.1:8080"}})
	if err != nil {
		log.Fatal(err)
	}
	result, err := c.Search(context.Background(), 0x1234)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Owner, "owns", result.Target)
}
