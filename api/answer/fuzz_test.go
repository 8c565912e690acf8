package answer_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/skipguard/skipguard/api/answer"
	"github.com/skipguard/skipguard/guard"
)

// proofsOf returns the binary proofs in a.
func proofsOf(a answer.Answer) (proofs []string) {
	if all, ok := a.(*answer.Pages); ok {
		for _, page := range all.Pages {
			proofs = append(proofs, string(page.Proof))
		}
		return proofs
	}
	return []string{string(reflect.ValueOf(a).Elem().FieldByName("Proof").Bytes())}
}

// Whatever is done to a file, only a proof that the network signed verifies.
func FuzzVerify(f *testing.F) { fuzzVerify(f, released("v1")) }

func FuzzVerifyFormat2(f *testing.F) { fuzzVerify(f, released("v2")) }

func fuzzVerify(f *testing.F, seeds []saved) {
	f.Helper()
	signed := map[string]bool{}
	trust := must(guard.ParseTrust(seeds[0].trust))
	for _, s := range seeds {
		f.Add(s.text)
		for _, proof := range proofsOf(must(answer.Verify(trust, s.text, guard.Expect{}))) {
			signed[proof] = true
		}
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		got, err := answer.Verify(trust, text, guard.Expect{})
		if err != nil {
			if got != nil || !errors.Is(err, guard.ErrMalformed) && !errors.Is(err, guard.ErrRejected) {
				t.Fatalf("got %v, and an error of no known kind: %v", got, err)
			}
			return
		}
		for _, proof := range proofsOf(got) {
			if !signed[proof] {
				t.Fatalf("%x verifies", proof)
			}
		}
	})
}

// The reader of JSON is stricter than the standard one, and otherwise agrees with it.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{`{"a":[1,2.5e3,null,true],"b":{"\u0063":"\ud800"}}`, `{"a":1,"a":2}`, `[] []`, `[{]}`, `[1,]`, strings.Repeat("[", 17)} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		got, err := answer.Parse(text)
		if err != nil {
			if json.Valid(text) && !strings.Contains(err.Error(), "is repeated") && !strings.Contains(err.Error(), "nests more") {
				t.Fatalf("good JSON is refused: %v", err)
			}
			return
		}
		var want any
		d := json.NewDecoder(bytes.NewReader(text))
		d.UseNumber()
		if err := d.Decode(&want); err != nil || !json.Valid(text) || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %#v, want %#v (%v)", got, want, err)
		}
	})
}

func FuzzParseNonce(f *testing.F) {
	f.Add(" " + strings.ToUpper(nonce) + "\r\n")
	f.Add(nonce[1:])
	f.Fuzz(func(t *testing.T, text string) {
		got, err := answer.ParseNonce(text)
		if err != nil {
			if !errors.Is(err, guard.ErrMalformed) {
				t.Fatalf("got %v, want ErrMalformed", err)
			}
			return
		}
		if !strings.EqualFold(hex.EncodeToString(got), strings.TrimSpace(text)) || (guard.Search{Kind: guard.KindOwner, Nonce: got}).Validate() != nil {
			t.Fatalf("%q gives %x", text, got)
		}
	})
}
