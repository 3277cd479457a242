// Parses each line, a filter as a JSON string, with go.einride.tech/aip, and prints its tree as JSON, or null.
package main

import (
	"encoding/json"
	"fmt"
	"os"

	"go.einride.tech/aip/filtering"
	"google.golang.org/protobuf/encoding/protojson"
)

func main() {
	var filter string
	for input := json.NewDecoder(os.Stdin); input.Decode(&filter) == nil; {
		var parser filtering.Parser
		parser.Init(filter)
		if parsed, err := parser.Parse(); err != nil {
			fmt.Println("null")
		} else {
			tree, _ := protojson.Marshal(parsed.GetExpr())
			fmt.Println(string(tree))
		}
	}
}
