package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/skipguard/skipguard/internal/fault"
)

func adminInviteCommand(out *output, flags *adminFlags) *cobra.Command {
	var (
		label string
		ttl   time.Duration
	)
	cmd := &cobra.Command{
		Use:   "invite",
		Short: "Print a token that admits one node",
		Args:  cobra.NoArgs,
	}
	cmd.Flags().StringVar(&label, "label", "", "`TEXT` to show beside the node in the member list")
	cmd.Flags().DurationVar(&ttl, "ttl", 0, "how long the invite holds (default 24h)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed("ttl") && ttl <= 0 {
			return fault.BadInput.Errorf("--ttl must be positive, like 1h")
		}
		admin, err := flags.client()
		if err != nil {
			return err
		}
		invite, err := admin.CreateInvite(cmd.Context(), label, ttl)
		if err != nil {
			return err
		}
		return out.print(invite, invite.Token+"\n")
	}
	return cmd
}
