package main

import (
	"github.com/spf13/cobra"

	"github.com/skipguard/skipguard/api/client"
	"github.com/skipguard/skipguard/ttp"
)

// adminFlags say which TTP the admin commands call.
type adminFlags struct {
	url, tokenFile string
	ca             caFlag
}

func adminCommand(out *output) *cobra.Command {
	flags := new(adminFlags)
	cmd := group("admin", "Administer a running TTP",
		adminInviteCommand(out, flags), adminNodesCommand(out, flags), adminRevokeCommand(out, flags), adminEvidenceCommand(out, flags))
	cmd.PersistentFlags().StringVar(&flags.url, "admin", demoURL, "the `URL` of the TTP's admin API")
	cmd.PersistentFlags().StringVar(&flags.tokenFile, "token-file", demoPath(ttp.TokenFile), "the `FILE` that holds the admin token")
	flags.ca.add(cmd, cmd.PersistentFlags())
	return cmd
}

func (f *adminFlags) client() (*client.Admin, error) {
	token, err := readFlagFile("admin token", "token-file", f.tokenFile)
	if err != nil {
		return nil, err
	}
	transport, err := f.ca.transport()
	if err != nil {
		return nil, err
	}
	return client.NewAdmin(client.AdminConfig{URL: f.url, Token: string(token), Transport: transport})
}
