package answer

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
)

type object = map[string]any

var errShape = errors.New("it must be one JSON object, or one list of pages, and nothing else")

// parse reads one JSON value. Unlike [json.Unmarshal] it refuses a
// repeated key, since parsers disagree on which of the values counts.
func parse(data []byte) (any, error) {
	d := json.NewDecoder(bytes.NewReader(data))
	d.UseNumber()
	value, err := parseValue(d, 1)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, errors.New("it is empty or cut short")
	}
	if err != nil {
		return nil, fmt.Errorf("bad JSON near byte %d: %w", d.InputOffset(), err)
	}
	if _, err := d.Token(); !errors.Is(err, io.EOF) {
		return nil, errShape
	}
	return value, nil
}

func parseValue(d *json.Decoder, depth int) (any, error) {
	token, err := d.Token()
	if _, nests := token.(json.Delim); !nests {
		return token, err
	}
	if depth > maxDepth {
		return nil, fmt.Errorf("it nests more than %d deep", maxDepth)
	}
	var value any
	if token == json.Delim('{') {
		value, err = parseFields(d, depth)
	} else {
		value, err = parseItems(d, depth)
	}
	if err != nil {
		return nil, err
	}
	_, err = d.Token() // The decoder checks that this closes what was opened.
	return value, err
}

func parseFields(d *json.Decoder, depth int) (object, error) {
	fields := object{}
	for d.More() {
		token, err := d.Token()
		if err != nil {
			return nil, err
		}
		key, _ := token.(string) // The decoder allows nothing else here.
		if _, repeated := fields[key]; repeated {
			return nil, fmt.Errorf("the key %.40q is repeated", key)
		}
		if fields[key], err = parseValue(d, depth+1); err != nil {
			return nil, err
		}
	}
	return fields, nil
}

func parseItems(d *json.Decoder, depth int) ([]any, error) {
	items := []any{}
	for d.More() {
		item, err := parseValue(d, depth+1)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	return items, nil
}
