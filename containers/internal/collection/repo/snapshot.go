package repo

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"unicode"
)

// A rootIndex names the snapshots of a repository.
type rootIndex struct {
	Streams map[string]snapshot `json:"streams"`
	Tags    map[string]snapshot `json:"tags"`
	History map[string]snapshot `json:"history"`
}

type snapshot struct {
	Format  string `json:"format"`
	History string `json:"history"`
}

// snapshotPath returns the path from a root index to the index of a version,
// such as "tag/old".
func snapshotPath(data []byte, version, arch string) (string, error) {
	var root rootIndex
	if err := json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), &root); err != nil {
		return "", fmt.Errorf("%s: %w", rootIndexName, err)
	}
	kind, name, _ := strings.Cut(version, "/")
	known, ok := map[string]map[string]snapshot{"stream": root.Streams, "tag": root.Tags, "history": root.History}[kind]
	if !ok {
		return "", fmt.Errorf("#%s is not #stream/NAME, #tag/NAME or #history/ID", version)
	}
	chosen, ok := known[name]
	if !ok {
		names := strings.Join(slices.Sorted(maps.Keys(known)), ", ")
		return "", fmt.Errorf("%s has no %s %q; it has %.200s", rootIndexName, kind, name, cmp.Or(names, "none"))
	}
	id := name
	if kind != "history" {
		id = chosen.History
	}
	switch s, ok := root.History[id]; {
	case !ok || !isPlainName(id):
		return "", fmt.Errorf("%s: %s is snapshot %.50q, which is not in its history", rootIndexName, version, id)
	case s.Format != "v0" && s.Format != "legacy":
		return "", fmt.Errorf("%s: %s has format %.50q; binfs reads v0 and legacy", rootIndexName, version, s.Format)
	case !isPlainName(arch):
		return "", fmt.Errorf("%q is not the name of an architecture", arch)
	}
	return path.Join("history", id, arch, indexName), nil
}

func isPlainName(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool {
		return r != '-' && r != '_' && !unicode.IsLetter(r) && !unicode.IsDigit(r)
	})
}
