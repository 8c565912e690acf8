package main

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/skipguard/skipguard/api/answer"
	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/textfile"
	"github.com/skipguard/skipguard/skipgraph"
)

func verifyCommand(out *output) *cobra.Command {
	var (
		trustFile     trustFlag
		target, nonce string
	)
	cmd := &cobra.Command{
		Use:   "verify FILE",
		Short: "Check a saved answer offline",
		Long: `Check a saved answer, or standard input if FILE is -, with the trust file alone.
The verdict says what was true at the time of the search, however long ago.`,
		Args: oneArgument("a saved answer, or - for standard input"),
	}
	trustFile.add(cmd)
	cmd.Flags().StringVar(&target, "target", "", "require that the search was for this `ID`")
	cmd.Flags().StringVar(&nonce, "nonce", "", "require that the search had this nonce, in `HEX`")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		// A flag that is given but empty is an error, not a check left out.
		var expect guard.Expect
		if cmd.Flags().Changed("target") {
			expect.Target = new(skipgraph.ID)
			if *expect.Target, err = skipgraph.ParseID(target); err != nil {
				return fault.BadInput.Errorf("--target: %w", err)
			}
		}
		if cmd.Flags().Changed("nonce") {
			if expect.Nonce, err = answer.ParseNonce(nonce); err != nil {
				return err
			}
		}
		trust, err := trustFile.read()
		if err != nil {
			return err
		}
		text, err := readInput(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		verified, err := answer.Verify(trust, text, expect)
		if err != nil {
			return err
		}
		return out.printAnswer(verified, "as of the time above")
	}
	return cmd
}

// readInput reads a file, or standard input for "-". A signal does not
// interrupt a read from a terminal, so that one is left behind when ctx ends.
func readInput(ctx context.Context, path string) ([]byte, error) {
	if path != "-" {
		return textfile.Read(path)
	}
	var text []byte
	done := make(chan error, 1)
	go func() {
		var err error
		text, err = textfile.ReadAll(os.Stdin)
		done <- err
	}()
	select {
	case err := <-done:
		return text, err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}
