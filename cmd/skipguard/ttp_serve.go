package main

import (
	"errors"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/skipguard/skipguard/internal/api"
	"github.com/skipguard/skipguard/ttp"
)

func ttpServeCommand(out *output) *cobra.Command {
	var (
		data  folderFlag
		peers string
		admin listenerFlags
	)
	cmd := &cobra.Command{
		Use:   "serve --data DIR",
		Short: "Run the TTP, which admits nodes and renews their certificates",
		Args:  cobra.NoArgs,
	}
	data.add(cmd, `the folder that "ttp init" made`)
	cmd.Flags().StringVar(&peers, "listen", ttpListen, "listen for nodes on `ADDR`")
	admin.add(cmd, "admin-listen", ttpAdminListen, "serve the admin API on `ADDR`")
	admin.addAdmin(cmd)
	log := addLogFlag(cmd, out, slog.LevelInfo)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		l, err := admin.listen(cmd, log)
		if err != nil {
			return err
		}
		defer l.close()
		if err := probe(cmd.Context(), "listen", peers); err != nil {
			return err
		}
		s, err := ttp.Open(ttp.Config{Dir: string(data), Listen: peers, Log: log})
		if err != nil {
			return err
		}
		err = l.serve(cmd.Context(), api.Admin(s, l.config), s.Done(), func() error {
			network := s.Trust().Network().String()
			return out.print(
				map[string]any{"network": network, "listen": s.Addr(), "url": l.url()},
				fmt.Sprintf("Network\t%s\nListening\t%s\nAdmin API\t%s\n", network, s.Addr(), l.url()))
		})
		return errors.Join(err, s.Close())
	}
	return cmd
}
