package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/skipguard/skipguard/api/client"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/skipgraph"
)

// clientFlags say which nodes a command asks, and what it checks them against.
type clientFlags struct {
	nodes []string
	trust trustFlag
}

func (f *clientFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringSliceVar(&f.nodes, "node", []string{demoURL}, "the `URLS` of nodes to try in turn, separated by commas")
	f.trust.add(cmd)
}

func (f *clientFlags) client() (*client.Client, error) {
	trust, err := f.trust.read()
	if err != nil {
		return nil, err
	}
	return client.New(client.Config{Trust: trust, Nodes: f.nodes})
}

func searchCommand(out *output) *cobra.Command {
	var (
		flags clientFlags
		file  string
	)
	cmd := &cobra.Command{
		Use:   "search ID",
		Short: "Find the owner of an ID, and verify the proof",
		Long: `Find the owner of an ID: the member with the greatest ID at or below it.
The verdict is this command's own, from the trust file, its nonce and its clock.`,
		Example: "  skipguard search 0x1234 --out answer.json",
		Args:    oneArgument("an ID, like 0x1234 or 4660"),
	}
	flags.add(cmd)
	cmd.Flags().StringVar(&file, "out", "", "save the answer to `FILE`, for \"skipguard verify\"")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		target, err := skipgraph.ParseID(args[0])
		if err != nil {
			return fault.BadInput.Wrap(err)
		}
		c, err := flags.client()
		if err != nil {
			return err
		}
		result, err := c.Search(cmd.Context(), target)
		if errors.Is(err, client.ErrNoAnswer) && !errors.Is(err, fault.Forming) && !cmd.Flags().Changed("node") {
			return fmt.Errorf(`%w: pass --node, or start "skipguard demo"`, err)
		}
		if err != nil {
			return err
		}
		for _, failure := range result.Skipped {
			out.notef("skipguard: skipped %v\n", failure)
		}
		if file != "" {
			if err := os.WriteFile(file, result.Raw, 0o644); err != nil { //nolint:gosec // An answer is for showing to others.
				return fault.BadInput.Errorf("--out: %w", err)
			}
		}
		return out.printAnswer(result.Search, "with a fresh nonce")
	}
	return cmd
}
