package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/skipguard/skipguard/api/client"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/skipgraph"
)

func adminReadmitCommand(out *output, flags *adminFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "readmit [ID...]",
		Short: "Let members return that are held out since a restore",
		Long: `Let members return that a restored TTP did not find in the network. It holds them
out because they may have been revoked after the backup: revoke those that were, first.`,
	}
	all := cmd.Flags().Bool("all", false, "readmit every member that is held")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *all == (len(args) > 0) {
			return fault.BadInput.Errorf(`readmit takes either IDs, from "skipguard admin nodes", or --all`)
		}
		var ids []skipgraph.ID
		for _, arg := range args {
			id, err := skipgraph.ParseID(arg)
			if err != nil {
				return fault.BadInput.Wrap(err)
			}
			ids = append(ids, id)
		}
		admin, err := flags.client()
		if err == nil && *all {
			ids, err = heldMembers(cmd.Context(), admin)
		}
		if err != nil {
			return err
		}
		members, failures := []client.Member{}, []error{}
		var text strings.Builder
		for _, id := range ids {
			m, err := admin.Readmit(cmd.Context(), id)
			if failures = append(failures, err); err == nil {
				members = append(members, m)
				fmt.Fprintf(&text, "Node %s may return.\n", id)
			}
		}
		if len(ids) == 0 {
			text.WriteString("No member is held.\n")
		}
		return errors.Join(append(failures, out.print(map[string]any{"nodes": members}, text.String()))...)
	}
	return cmd
}

func heldMembers(ctx context.Context, admin *client.Admin) (ids []skipgraph.ID, _ error) {
	for m, err := range admin.Members(ctx) {
		if err != nil {
			return nil, err
		}
		if m.Held {
			ids = append(ids, m.ID)
		}
	}
	return ids, nil
}
