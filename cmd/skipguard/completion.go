package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/skipguard/skipguard/ttp"
)

// choices are the values of the flags that take one of a few.
var choices = map[string][]string{
	"log-level":  {"debug", "info", "warn", "error"},
	"log-format": {"text", "json"},
	"require":    {ttp.RequireTPM, ttp.RequireBoth},
}

// addCompletions tells the shell what each flag and argument of cmd, and of the
// commands below it, takes. It goes by their placeholders in the help, such as
// FILE, so that the two cannot disagree.
func addCompletions(cmd *cobra.Command) {
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if f.NoOptDefVal == "" { // It takes a value.
			placeholder, _ := pflag.UnquoteUsage(f)
			cobra.CheckErr(cmd.RegisterFlagCompletionFunc(f.Name, cobra.FixedCompletions(choices[f.Name], directiveFor(placeholder))))
		}
	})
	if cmd.ValidArgsFunction == nil {
		cmd.ValidArgsFunction = completeArguments(cmd)
	}
	for _, sub := range cmd.Commands() {
		addCompletions(sub)
	}
}

func completeArguments(cmd *cobra.Command) cobra.CompletionFunc {
	arguments := strings.Fields(cmd.Use)[1:]
	if i := slices.IndexFunc(arguments, func(word string) bool { return strings.Contains(word, "--") }); i >= 0 {
		arguments = arguments[:i]
	}
	return func(_ *cobra.Command, given []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
		if len(given) >= len(arguments) {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return nil, directiveFor(arguments[len(given)])
	}
}

func directiveFor(placeholder string) cobra.ShellCompDirective {
	switch strings.ToUpper(strings.Trim(placeholder, "[]")) {
	case "DIR":
		return cobra.ShellCompDirectiveFilterDirs
	case "FILE", "FILES", "FILE_OR_DIR", "PATH", "DEVICE_OR_SOCKET":
		return cobra.ShellCompDirectiveDefault
	}
	return cobra.ShellCompDirectiveNoFileComp
}
