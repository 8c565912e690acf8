package main

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/skipguard/skipguard/api/answer"
)

// printAnswer shows a verified answer. scope says for which time the verdict holds.
func (o *output) printAnswer(verified answer.Answer, scope string) error {
	var lines []string
	switch a := verified.(type) {
	case *answer.Search:
		lines = searchLines(a)
	case *answer.Name:
		lines = append([]string{"Prefix   " + a.Prefix, "Name     " + a.Name + " (others may match too)"}, searchLines(&a.Search)...)
	case *answer.Range:
		pages, err := answer.Join(a)
		if err != nil {
			return err
		}
		lines = rangeLines(pages)
	case *answer.Pages:
		lines = rangeLines(a)
	case *answer.Record:
		lines = recordLines(a)
		defer o.warnOfLoss(a)
	case *answer.Evidence:
		lines, scope = evidenceLines(a), "with no need to trust whoever reported it"
	default:
		return fmt.Errorf("an answer of type %T has no printed form", verified)
	}
	lines = append(lines, fmt.Sprintf("Verdict  verified here against the trust file, %s\n", scope))
	return o.print(answer.Verdict{Answer: verified}, strings.Join(lines, "\n"))
}

func searchLines(s *answer.Search) []string {
	match := "no node has the target's ID"
	if s.Exact {
		match = "exact match"
	}
	lines := []string{
		fmt.Sprintf("Target   %s", s.Target),
		fmt.Sprintf("Owner    %s (%s)", s.Owner, match),
		"",
		"Hop\tNode\tHardware\tMain guard\tLeft guard\tRight guard",
	}
	for i, hop := range s.Hops {
		lines = append(lines, fmt.Sprintf("%d\t%s\t%s\t%s\t%s\t%s", i+1, hop.Node, hop.Hardware, hop.Guards[0], hop.Guards[1], hop.Guards[2]))
	}
	if s.Strict {
		lines = append(lines, "", "Quote of\tNode\tTPM counter")
		for i, role := range []string{"Owner", "Right neighbour"} {
			lines = append(lines, fmt.Sprintf("%s\t%s\t%d", role, s.Quotes[i].Node, s.Quotes[i].Counter))
		}
		lines = append(lines, "", "Strict   both TPMs signed their counters for this search, and each equals that in its certificate")
	}
	return append(lines,
		"",
		"Network  "+s.Network,
		"Time     "+s.Time,
		fmt.Sprintf("Proof    %d bytes, signed by each hop and its three guards", len(s.Proof)),
	)
}

func rangeLines(r *answer.Pages) []string {
	extent := "none left out"
	if r.Next != nil {
		extent = fmt.Sprintf("INCOMPLETE: those from %s on are not shown", r.Next)
	}
	lines := []string{fmt.Sprintf("Range    %s to %s", r.From, r.To), fmt.Sprintf("Members  %d (%s)", len(r.Nodes), extent), ""}
	for _, id := range r.Nodes {
		lines = append(lines, id.String())
	}
	if len(r.Nodes) > 0 {
		lines = append(lines, "")
	}
	// The pages of a saved file need not be in order of time, or close in it.
	size, earliest, latest := 0, r.Pages[0].Time, r.Pages[0].Time
	for _, page := range r.Pages {
		size, earliest, latest = size+len(page.Proof), min(earliest, page.Time), max(latest, page.Time)
	}
	when, pages := earliest, "1 page"
	if len(r.Pages) > 1 {
		when, pages = earliest+" to "+latest, fmt.Sprintf("%d pages", len(r.Pages))
	}
	return append(lines,
		"Network  "+r.Pages[0].Network,
		"Time     "+when,
		fmt.Sprintf("Proof    %d bytes in %s, signed by each hop, each member and their guards", size, pages),
	)
}

func evidenceLines(e *answer.Evidence) (lines []string) {
	for _, id := range e.Culprits {
		lines = append(lines, fmt.Sprintf("Culprit  %s", id))
	}
	return append(lines,
		"Charge   "+e.Charge,
		"Rule     "+e.Rule,
		"",
		"Network  "+e.Network,
		fmt.Sprintf("Proof    %d bytes, signed by each culprit", len(e.Proof)),
	)
}

func recordLines(r *answer.Record) []string {
	state := "present"
	switch {
	case r.Kind == answer.KindReceipt && r.Deleted:
		state = "deleted; this is the receipt"
	case r.Kind == answer.KindReceipt:
		state = "stored; this is the receipt"
	case !r.Present:
		state = "proven absent: " + r.Absence()
	}
	lines := []string{fmt.Sprintf("Name     %q", r.Name), "Record   " + state}
	if r.Present {
		lines = append(lines, fmt.Sprintf("Value    %d bytes: %.*q", len(r.Value), maxShownValue, r.Value))
		if utf8.RuneCount(r.Value) > maxShownValue {
			lines[len(lines)-1] += "..."
		}
	}
	if r.Publisher != nil {
		lines = append(lines, "Key      "+*r.Publisher, fmt.Sprintf("Sequence %d", r.Sequence))
	}
	if r.Expires != nil {
		lines = append(lines, "Expires  "+*r.Expires)
	}
	if s := r.Shard; s != nil {
		lines = append(lines, fmt.Sprintf("Shard    %s, epoch %d", shardName(s.Prefix), s.Epoch))
		if s.Recovered != nil {
			lines[len(lines)-1] += ", RECOVERED WITH LOSS at " + *s.Recovered
		}
	}
	lines = append(lines, "", "Replica\tSigned")
	for _, id := range r.Replicas {
		signed := "-"
		if slices.Contains(r.Signers, id) {
			signed = "yes"
		}
		lines = append(lines, fmt.Sprintf("%s\t%s", id, signed))
	}
	return append(lines,
		"",
		"Network  "+r.Network,
		"Time     "+r.Time,
		fmt.Sprintf("Proof    %d bytes, signed by %d of the %d replicas", len(r.Proof), len(r.Signers), len(r.Replicas)),
	)
}

// warnOfLoss uses standard error, so that a pipe or --json does not hide it.
func (o *output) warnOfLoss(r *answer.Record) {
	if s := r.Shard; s != nil && s.Recovered != nil {
		o.notef("skipguard: warning: shard %s was recovered with loss at %s: writes from before then may be missing, so a name may read as absent or as an older version, or have gone to another key\n",
			shardName(s.Prefix), *s.Recovered)
	}
}
