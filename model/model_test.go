package model

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/skipguard/skipguard/internal/need"
)

var changes = flag.Int("changes", 2, "the most joins, departures and renewals in one run of the model")

// Without these, a model in which nothing is ever accepted would pass.
var answers = []string{
	"normal answer after churn",
	"strict answer after churn",
	"colluders pass a normal search",
	"colluders fail a strict search",
	"both neighbours collude",
}

func TestPromisesHold(t *testing.T) {
	for name, defines := range map[string]string{"four nodes": "RENEWALS", "five nodes": "NODES=5"} {
		t.Run(name, func(t *testing.T) {
			report := check(t, defines)
			states := regexp.MustCompile(`(\d+) states, stored`).FindStringSubmatch(report)
			if states == nil || !strings.Contains(report, "errors: 0\n") {
				t.Fatalf("spin found a fault:\n%s", report)
			}
			if regexp.MustCompile(`(?i)too small|not completed|out of memory|MEMLIM`).MatchString(report) {
				t.Fatalf("the search was cut short:\n%s", report)
			}
			t.Logf("%s states", states[1])
			for _, situation := range answers {
				if !strings.Contains(report, "reached: "+situation+"\n") {
					t.Errorf("it never reached %q", situation)
				}
			}
		})
	}
}

func TestEachCheckIsNeeded(t *testing.T) {
	for variant, assertion := range map[string]string{
		"NO_RETIREMENT":            "rootAuthenticity",
		"NO_REFUSAL":               "rootAuthenticity",
		"NO_HOP_NONCE":             "rootAuthenticity",
		"NO_RIGHT_CHECK":           "neighbourAuthenticity",
		"NO_WITNESS":               "neighbourAuthenticity",
		"NO_QUOTE_NONCE":           "neighbourAuthenticity",
		"NO_OBSTACLE_UNTIL_EXIT":   "neighbourAuthenticity",
		"NO_WITNESS_UNTIL_RETIRED": "neighbourAuthenticity",
		"NO_STINTS":                "neighbourAuthenticity",
	} {
		t.Run(variant, func(t *testing.T) {
			if report := check(t, variant); !strings.Contains(report, "assertion violated "+assertion+" ") {
				t.Errorf("want a counterexample to %s, got:\n%s", assertion, report)
			}
		})
	}
}

// check searches the model with these macros defined, and returns the report.
func check(t *testing.T, defines string) string {
	t.Helper()
	spin, gcc, dir := need.Program(t, "spin"), need.Program(t, "gcc"), t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(".")); err != nil {
		t.Fatal(err)
	}
	args := []string{fmt.Sprintf("-DCHANGES=%d", *changes)}
	for _, name := range strings.Fields(defines) {
		args = append(args, "-D"+name)
	}
	run(t, dir, spin, append(args, "-a", "skipguard.pml")...)
	// Optimising takes longer than a small search does.
	optimise := "-O0"
	if *changes > 2 {
		optimise = "-O2"
	}
	// Every step touches shared state, so partial-order reduction saves nothing.
	run(t, dir, gcc, optimise, "-w", "-DSAFETY", "-DNOREDUCE", "-DPRINTF", "-DMEMLIM=4096", "-o", "pan", "pan.c")
	return run(t, dir, "./pan", "-n", "-b", "-w22")
}

func run(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
	return string(out)
}
