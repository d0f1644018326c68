// Usage: java Nearest.java SEARCHES ELEMENT...
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;

public class Nearest {
    public static void main(String[] args) throws SQLException {
        int searches = Integer.parseInt(args[0]);
        float[] query = new float[args.length - 1];
        for (int i = 0; i < query.length; i++) {
            query[i] = Float.parseFloat(args[i + 1]);
        }

        try (Connection connection = connect();
                PreparedStatement search = connection.prepareStatement(
                        "SELECT id FROM items ORDER BY embedding <-> ? LIMIT 10")) {
            for (int i = 0; i < searches; i++) {
                search.setObject(1, query);
                try (ResultSet rows = search.executeQuery()) {
                    while (rows.next()) {
                        System.out.print(rows.getInt("id") + " ");
                    }
                }
                System.out.println();
            }
        }
    }

    private static Connection connect() throws SQLException {
        String url = "jdbc:postgresql://127.0.0.1:" + System.getenv("PGPORT") + "/"
                + System.getenv("PGDATABASE");
        return DriverManager.getConnection(
                url, System.getenv("PGUSER"), System.getenv("PGPASSWORD"));
    }
}
