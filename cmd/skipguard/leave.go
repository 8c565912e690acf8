package main

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/skipguard/skipguard/api/client"
	"github.com/skipguard/skipguard/internal/api"
	"github.com/skipguard/skipguard/internal/disk"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/textfile"
)

// instanceFile is in a node's folder while it runs, and stays after a kill -9.
const instanceFile = "api.json"

// instanceFormat is the version of its contents.
const instanceFormat = 1

// An instance is one run of a node. Its key is new for each, so whatever has
// taken over the port in a stale file cannot pass for the node.
type instance struct {
	Format int    `json:"format"`
	URL    string `json:"url"`
	Key    string `json:"key"`
}

func (i instance) write(path string) error {
	data, err := json.Marshal(i)
	if err != nil {
		return err
	}
	return disk.WriteFile(path, append(data, '\n'))
}

func readInstance(dir string) (i instance, err error) {
	if _, err := os.Stat(dir); err != nil {
		return i, fault.BadInput.Errorf("%w: give --data the folder of a running node", err)
	}
	path := filepath.Join(dir, instanceFile)
	text, err := textfile.Read(path)
	if errors.Is(err, os.ErrNotExist) {
		return i, fault.NoAnswer.Errorf("no node runs in %s: start it, as it must hand over its wards to leave, or use \"skipguard admin revoke\"", dir)
	}
	if err != nil {
		return i, err
	}
	switch err := json.Unmarshal(text, &i); {
	case i.Format > instanceFormat:
		return i, fault.BadInput.Errorf("%s has format %d, and this skipguard reads only %d: use the newer one that runs the node", path, i.Format, instanceFormat)
	case err != nil || i.URL == "" || i.Key == "":
		return i, fault.BadInput.Errorf("%s is damaged: restart the node, which writes it anew", path)
	}
	return i, nil
}

func leaveCommand(out *output) *cobra.Command {
	var data folderFlag
	cmd := &cobra.Command{
		Use:   "leave --data DIR",
		Short: "Have the node that runs in a folder leave the network",
		Long: `Have the node that runs in a folder hand over its wards, leave the network and
exit. That needs the TTP. Started again, the node joins under the same ID.`,
		Args: cobra.NoArgs,
	}
	data.add(cmd, "the running node's folder")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		running, err := readInstance(string(data))
		if err != nil {
			return err
		}
		token, err := textfile.Read(filepath.Join(string(data), api.NodeTokenFile))
		if err != nil {
			return err
		}
		id, err := client.Leave(cmd.Context(), client.LeaveConfig{
			URL: running.URL, Token: string(token), InstanceKey: running.Key, Transport: oneConnection(),
		})
		if err != nil {
			return fmt.Errorf("%s: %w", data, err)
		}
		return out.print(map[string]any{"id": id, "state": "left"}, fmt.Sprintf("Node %s has left.\n", id))
	}
	return cmd
}

// oneConnection uses no proxy and never dials again, so that the token goes to
// the very process that has shown the key. That, and not its HTTPS certificate,
// tells the node from others: the certificate need not name the local address.
func oneConnection() http.RoundTripper {
	var dialled atomic.Bool
	byKey := &tls.Config{InsecureSkipVerify: true} //nolint:gosec // See above.
	return &http.Transport{MaxConnsPerHost: 1, TLSClientConfig: byKey, DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
		if dialled.Swap(true) {
			return nil, errors.New("the node hung up")
		}
		return new(net.Dialer).DialContext(ctx, network, address)
	}}
}
