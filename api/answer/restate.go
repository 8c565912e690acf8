package answer

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

const formatOne = json.Number("1")

// times are the paths of the fields that hold a time.
var times = []string{".time", ".expires", ".shard.expires", ".shard.recovered"}

// optional reports whether an answer may leave out a field that has this value.
func optional(name string, value any) bool {
	switch name {
	case "kind", "network", "time", "hardware":
		return true
	case "strict":
		return value == false
	case "format":
		return value == formatOne
	case "quotes", "ballot", "shard":
		return value == nil
	}
	return false
}

// restates checks that stated says what proven says. It compares JSON values,
// so a field that an answer gains is checked without further code.
func restates(stated object, proven Answer) error {
	data, err := json.Marshal(proven)
	if err != nil {
		return err
	}
	want, err := parse(data)
	if err != nil {
		return err
	}
	// What only another form of the answer has must not pass when it is made up.
	fields, _ := want.(object)
	if fields["strict"] == false {
		fields["quotes"] = nil
	}
	if r, ok := proven.(*Record); ok && r.Shard == nil {
		fields["format"], fields["ballot"], fields["shard"] = formatOne, nil, nil
	}
	return compare("", stated, want)
}

// compare names the first difference, by a path as jq would write it.
func compare(path string, got, want any) error {
	switch want := want.(type) {
	case object:
		if got, ok := got.(object); ok {
			return compareFields(path, got, want)
		}
	case []any:
		if got, ok := got.([]any); ok && len(got) == len(want) {
			return compareItems(path, got, want)
		}
	default:
		if got == want || slices.Contains(times, path) && sameInstant(got, want) {
			return nil
		}
	}
	return fmt.Errorf("%s is %s, but the proof says %s", path, show(got), show(want))
}

// sameInstant allows for tools that respell a date when they save JSON again.
func sameInstant(got, want any) bool {
	a, errA := time.Parse(time.RFC3339, strings.Replace(fmt.Sprint(got), " ", "T", 1))
	b, errB := time.Parse(time.RFC3339, fmt.Sprint(want))
	return errA == nil && errB == nil && a.Equal(b)
}

func compareItems(path string, got, want []any) error {
	for i := range want {
		if err := compare(fmt.Sprintf("%s[%d]", path, i), got[i], want[i]); err != nil {
			return err
		}
	}
	return nil
}

func compareFields(path string, got, want object) error {
	for _, name := range slices.Sorted(maps.Keys(want)) {
		field := path + "." + name
		// Some parsers, Go's among them, would read "Owner" as "owner".
		for key := range got {
			if key != name && strings.EqualFold(key, name) {
				return fmt.Errorf("the key %+q could be taken for %s", key, field)
			}
		}
		if value, present := got[name]; present {
			if err := compare(field, value, want[name]); err != nil {
				return err
			}
		} else if !optional(name, want[name]) {
			return fmt.Errorf("%s is missing", field)
		}
	}
	return nil
}

// show describes a value from outside briefly, and safely for a terminal.
func show(value any) string {
	switch value := value.(type) {
	case nil:
		return "null"
	case object:
		return "an object"
	case []any:
		return fmt.Sprintf("a list of %d", len(value))
	case string:
		return fmt.Sprintf("%.70q", value)
	}
	return fmt.Sprintf("%.70s", fmt.Sprint(value))
}
