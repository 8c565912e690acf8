package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/skipguard/skipguard/api/client"
	"github.com/skipguard/skipguard/internal/fault"
)

func adminAuditCommand(out *output, flags *adminFlags) *cobra.Command {
	cmd := &cobra.Command{Use: "audit", Short: "List who changed what, newest first", Args: cobra.NoArgs}
	limit := cmd.Flags().Int("limit", 0, "list only the newest `N` entries")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed("limit") && *limit < 1 {
			return fault.BadInput.Errorf("--limit must be positive: leave it out for all entries")
		}
		admin, err := flags.client()
		if err != nil {
			return err
		}
		entries := []client.AuditEntry{}
		var table strings.Builder
		table.WriteString("Entry\tTime\tActor\tAction\tSubject\tDetail\n")
		for e, err := range admin.Audit(cmd.Context()) {
			if err != nil {
				return err
			}
			fmt.Fprintf(&table, "%d\t%s\t%s\t%s\t%s\t%s\n", e.Sequence, e.Time.Format(time.RFC3339), cell(e.Actor), cell(e.Action), cell(e.Subject), cell(e.Detail))
			if entries = append(entries, e); len(entries) == *limit {
				break
			}
		}
		return out.print(map[string]any{"entries": entries}, table.String())
	}
	return cmd
}
