package main

import (
	"fmt"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/ttp"
)

func ttpInitCommand(out *output) *cobra.Command {
	var (
		data  folderFlag
		lease time.Duration
	)
	cmd := &cobra.Command{
		Use:   "init --data DIR",
		Short: "Create a network: its master key, trust file and admin token",
		Long: `Create a network: its master key, trust file and admin token.
A master key that is already in the folder is never overwritten.`,
		Args: cobra.NoArgs,
	}
	data.add(cmd, "keep the TTP's key and state in this folder")
	cmd.Flags().DurationVar(&lease, "lease", ttp.DefaultLease, "how long a node's certificate holds")
	cmd.RunE = func(*cobra.Command, []string) error {
		if lease <= 0 {
			return fault.BadInput.Errorf("--lease must be positive, like 1h")
		}
		dir := string(data)
		trust, err := ttp.Init(dir, ttp.Params{Lease: lease})
		if err != nil {
			return err
		}
		trustFile, tokenFile := filepath.Join(dir, ttp.TrustFile), filepath.Join(dir, ttp.TokenFile)
		return out.print(
			map[string]any{"network": trust.Network().String(), "trust": trustFile, "token_file": tokenFile},
			fmt.Sprintf(`Created network %s

  Trust file	%s	give it to every node and client
  Admin token	%s	keep it secret

Whoever can read this folder can sign as any node. Start the TTP with:

  skipguard ttp serve --data %s
`, trust.Network(), trustFile, tokenFile, quote(dir)))
	}
	return cmd
}
