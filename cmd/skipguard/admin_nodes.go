package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/skipguard/skipguard/api/client"
)

func adminNodesCommand(out *output, flags *adminFlags) *cobra.Command {
	return &cobra.Command{
		Use:   "nodes",
		Short: "List the members, with their states and guards",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			admin, err := flags.client()
			if err != nil {
				return err
			}
			members := []client.Member{}
			var table strings.Builder
			table.WriteString("Node\tState\tHardware\tAddress\tGuards (main, left, right)\tLabel\n")
			for m, err := range admin.Members(cmd.Context()) {
				if err != nil {
					return err
				}
				members = append(members, m)
				if m.Held {
					m.State += ", held"
				}
				fmt.Fprintf(&table, "%s\t%s\t%s\t%s\t%s\t%s\n", m.ID, cell(m.State), cell(m.Hardware), cell(m.Address), idList(m.Guards), cell(m.Label))
			}
			return out.print(map[string]any{"nodes": members}, table.String())
		},
	}
}

// cell keeps text from others from breaking the table or driving the terminal.
func cell(text string) string {
	if text == "" {
		return "-"
	}
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}
