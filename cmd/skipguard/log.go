package main

import (
	"errors"
	"log/slog"

	"github.com/spf13/cobra"
)

// addLogFlag returns a logger that follows --log-level and --log-format.
func addLogFlag(cmd *cobra.Command, out *output, initial slog.Level) *slog.Logger {
	format := &logFormat{out: out, level: new(slog.Level), log: new(slog.Logger)}
	cobra.CheckErr(format.Set("text"))
	cmd.Flags().TextVar(format.level, "log-level", initial, "log from this `LEVEL` up: debug, info, warn or error")
	cmd.Flags().Var(format, "log-format", "write the log as text or json")
	return format.log
}

// A logFormat is a flag that rebuilds its logger, before anything has used that.
type logFormat struct {
	name  string
	out   *output
	level *slog.Level
	log   *slog.Logger
}

func (f *logFormat) String() string { return f.name }
func (f *logFormat) Type() string   { return "FORMAT" }

func (f *logFormat) Set(name string) error {
	switch options := (&slog.HandlerOptions{Level: f.level}); name {
	case "text":
		*f.log, f.out.jsonLog = *slog.New(slog.NewTextHandler(f.out.stderr, options)), nil
	case "json":
		*f.log, f.out.jsonLog = *slog.New(slog.NewJSONHandler(f.out.stderr, options)), f.log
	default:
		return errors.New("give text or json")
	}
	f.name = name
	return nil
}
